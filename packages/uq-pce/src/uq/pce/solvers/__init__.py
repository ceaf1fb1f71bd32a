"""Sparse least-squares solvers: ``solver(matrix, y) -> (coefficients, leave-one-out error)``."""
