"""Run-off triangles, and reading them however they are laid out."""
