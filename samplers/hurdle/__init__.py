"""The hurdle model's step methods, and their compiled kernels."""
