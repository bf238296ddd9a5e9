"""What every layer needs: errors, argument checks, old names, atomic files, Numba's cache, PyMC 5 and 6."""
