"""Strong starts: annealed searches compiled with Numba."""
