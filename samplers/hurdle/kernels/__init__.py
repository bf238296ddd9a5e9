"""The step methods' inner loops: Numba kernels on plain arrays, which know nothing of PyMC."""
