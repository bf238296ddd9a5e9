"""The normal approximations to the random effects, PQL and Laplace's, and their algebra on plain arrays."""
