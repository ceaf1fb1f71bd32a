"""Marginals that are built from others, or from data."""
