"""Which regions are neighbours: graphs, outlines, and their readers."""
