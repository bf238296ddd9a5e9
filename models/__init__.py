"""One package for each published model. Each offers `build`, `forecast` and `simulate`."""
