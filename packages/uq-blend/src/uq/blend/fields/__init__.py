"""Curves and maps: many outputs that a few of their columns determine."""
