"""Algorithms 3, 4 and 5, and our own solvers. Reach them by name, through `geebench.solve`."""
