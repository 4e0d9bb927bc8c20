"""Everything that Numba compiles. Kernels hold no lock and start no threads."""
