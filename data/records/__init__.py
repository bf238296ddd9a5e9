"""From lists of dated claims and storms to the tables that the models take."""
