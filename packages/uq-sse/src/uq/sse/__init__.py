"""Stochastic spectral embedding: a surrogate for models with kinks, peaks and jumps."""

from uq.sse.box import Box
from uq.sse.forest import SSEForest
from uq.sse.surrogate import SSE
from uq.sse.tree import Domain, Tree

__all__ = ["SSE", "Box", "Domain", "SSEForest", "Tree"]
