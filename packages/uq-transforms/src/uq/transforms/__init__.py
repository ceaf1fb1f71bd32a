"""Joint distributions, and their maps to independent uniform and normal variables."""

from uq.transforms.joint import Joint

__all__ = ["Joint"]
