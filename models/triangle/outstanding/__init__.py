"""The distribution of outstanding claims: the Poisson fit in closed form, and its convolution."""
