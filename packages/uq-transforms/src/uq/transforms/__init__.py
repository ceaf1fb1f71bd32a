"""Joint distributions, and their maps to independent uniform and normal variables."""

from uq.transforms.joint import Joint
from uq.transforms.maps import transform

__all__ = ["Joint", "transform"]
