"""Plausible versions of a surrogate, from which every answer takes its interval."""
