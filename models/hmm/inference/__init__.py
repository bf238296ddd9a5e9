"""The hidden chain's recursions, the likelihood and its maximisation, on plain arrays."""
