"""Step methods for an Ising variable and its omega, in any model."""
