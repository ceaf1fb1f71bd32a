"""Designs by name."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from uq.core import draw_points
from uq.core.checks import Floats, RandomSource


def design(
    n: int,
    dim: int,
    method: str | Callable[..., ArrayLike] = "lhs",
    rng: RandomSource = None,
    **options: Any,
) -> Floats:
    """Return an ``(n, dim)`` design in the unit cube.

    Parameters
    ----------
    method
        ``"mc"``, ``"lhs"``, ``"stratified"``, ``"sobol"``, ``"halton"``, a plugin's name, or a
        function ``sampler(n, dim, rng, **options)``.
    options
        The sampler's options, such as ``criterion="maximin"`` for a Latin hypercube.
    """
    return draw_points(n, dim, method, rng, **options)
