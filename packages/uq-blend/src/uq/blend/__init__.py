"""The default surrogate: the installed ones, weighted by their held-out errors."""

from uq.blend.fields.surrogate import FieldSurrogate
from uq.blend.surrogate import Blend

__all__ = ["Blend", "FieldSurrogate"]
