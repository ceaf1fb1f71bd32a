"""Experimental designs in the unit cube."""

from uq.sampling.designs import design

__all__ = ["design"]
