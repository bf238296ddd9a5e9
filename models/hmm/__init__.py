"""The hmm model."""
