"""Affine-invariant moves. Partners come from the past, so that all chains can move at once."""

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_number
from uq.inference.walkers import Proposal, Walkers


def stretch(walkers: Walkers, rng: np.random.Generator, *, scale: float = 2.0) -> Proposal:
    """Move along the line to a partner, by up to the factor `scale` (Goodman and Weare, 2010)."""
    if walkers.fresh and not as_number(scale, "scale") > 1:
        raise InputError(f"scale of a stretch must be more than 1, not {scale}.")
    dim, partners = walkers.x.shape[1], _partners(walkers, rng)
    factors = rng.uniform(1, scale, size=(len(partners),)) ** 2 / scale
    return partners + factors[:, None] * (walkers.x - partners), (dim - 1) * np.log(factors)


def differential_evolution(walkers: Walkers, rng: np.random.Generator) -> Proposal:
    """Step by the difference of two partners (ter Braak and Vrugt, 2008).

    One step in ten takes the whole difference, which leads from one mode to another.
    """
    n, dim = walkers.x.shape
    size = walkers.tuned("difference", 2.38 / (2 * dim) ** 0.5, 0.25)
    is_whole_step = rng.random((n, 1)) < 0.1
    factors = np.where(is_whole_step, 1, size * rng.uniform(0.5, 1.5, (n, 1)))
    difference = _partners(walkers, rng) - _partners(walkers, rng)
    return walkers.x + factors * difference, 0.0


def _partners(walkers: Walkers, rng: np.random.Generator) -> Floats:
    """Return a random point of the past for each chain."""
    past = walkers.past
    n, dim = walkers.x.shape
    is_first_step = walkers.step == 0 and walkers.fresh
    # The note "spanning" says that the start is known to span all dimensions.
    if is_first_step and not walkers.notes.get("spanning"):
        if n < dim + 2:
            raise InputError(
                f"{n} chains are too few for this move in {dim} dimensions. Start {2 * dim} or "
                "more, or use the default move, which takes any number."
            )
        if np.linalg.matrix_rank((past - past[0]) / walkers.spread()) < dim:
            raise InputError(
                "the chains start in a plane, which this move never leaves. Scatter them."
            )
        walkers.notes["spanning"] = True
    return np.asarray(past[rng.integers(len(past), size=n)])
