"""PyMC distributions that the models are built from, for use in your own models too."""
