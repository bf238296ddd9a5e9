"""Data to try the models on."""
