"""The default surrogate: the installed ones, weighted by their held-out errors."""

from uq.blend.surrogate import Blend

__all__ = ["Blend"]
