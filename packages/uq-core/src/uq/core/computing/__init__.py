"""Fast loops: compiling with Numba, threads, and work in chunks."""
