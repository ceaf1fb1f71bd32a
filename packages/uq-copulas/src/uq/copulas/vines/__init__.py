"""Vine copulas: their structure, their evaluation and their selection."""
