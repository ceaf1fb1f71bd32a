"""Metropolis-Hastings moves."""

from typing import Any

import numpy as np

from uq.core import InputError
from uq.core.checks import Floats, as_array, as_number, choose
from uq.inference.walkers import Walkers

Proposal = tuple[Floats, Floats | float]

_DEGREES = 7  # Of the Student law that independent proposals come from.


def adaptive_metropolis(
    walkers: Walkers, rng: np.random.Generator, *, independent: float = 0.3
) -> Proposal:
    """Take normal steps with the covariance of the past (Haario, Saksman and Tamminen, 2001).

    In the share `independent` of the steps, draw instead from a Student law fitted to the past.
    Where that fits, one such step crosses the whole target.
    """
    notes, (n, dim) = walkers.notes, walkers.x.shape
    if notes.get("walked"):
        notes["tried"], notes["taken"] = notes["tried"] + n, notes["taken"] + walkers.accepted.sum()
    if walkers.fresh:
        if not 0 <= as_number(independent, "independent") < 1:
            raise InputError(f"independent must lie in [0, 1), not {independent}.")
        tried = notes.get("tried")
        walkers.acceptance = notes["taken"] / tried if tried else np.nan
        root = walkers.root()
        notes.update(tried=0, taken=0, root=root.T, centre=walkers.past.mean(axis=0))
        notes["inverse"] = (
            np.linalg.inv(root / walkers.spread()[:, None]).T / walkers.spread()[:, None]
        )
    size = walkers.tuned("size", 2.38 / dim**0.5, 0.234 + 0.2 / dim)
    noise = rng.standard_normal((n, dim))
    notes["walked"] = len(walkers.past) < 5 * dim + 10 or rng.random() >= independent
    if notes["walked"]:
        return walkers.x + size * (noise @ notes["root"]), 0.0
    noise *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (n, 1)))
    present = (walkers.x - notes["centre"]) @ notes["inverse"]
    new, old = (_DEGREES + np.einsum("nd,nd->n", each, each) for each in (noise, present))
    return notes["centre"] + noise @ notes["root"], (_DEGREES + dim) / 2 * np.log(new / old)


def metropolis(
    walkers: Walkers, rng: np.random.Generator, *, proposal: Any = "normal", scale: object = None
) -> Proposal:
    """Take steps of a given kind.

    Parameters
    ----------
    proposal
        ``"normal"`` or ``"uniform"`` steps, or a list with one of those for each coordinate; a
        distribution to draw from independently; or a function ``proposal(x, rng)`` that returns new
        points and ``log q(x | new) - log q(new | x)``.
    scale
        The steps' standard deviation or, if uniform, width: one, or one for each coordinate. By
        default it adapts.
    """
    x = walkers.x
    if isinstance(proposal, str | list | tuple):
        if scale is None and walkers.fresh:
            walkers.notes["spread"] = walkers.spread()
        sizes = (
            _sizes(scale, x)
            if scale is not None
            else walkers.notes["spread"] * walkers.tuned("size", 1.0, 0.3)
        )
        return x + sizes * _steps(proposal, x.shape, rng), 0.0
    if scale is not None:
        raise InputError("scale belongs to normal and uniform proposals. Drop it.")
    if hasattr(proposal, "logpdf") and hasattr(proposal, "sample"):
        columns = (
            1 if hasattr(proposal, "dim") else x.shape[1]
        )  # A marginal serves each coordinate.
        new = np.reshape(proposal.sample(len(x) * columns, rng=rng), (len(x), -1))
        if new.shape != x.shape:
            raise InputError(
                f"the proposal has {new.shape[1]} variables, and the chains {x.shape[1]}."
            )
        return new, np.reshape(proposal.logpdf(x) - proposal.logpdf(new), (len(x), -1)).sum(axis=1)
    found = proposal(x.copy(), rng) if callable(proposal) else None
    if not isinstance(found, tuple) or len(found) != 2:
        raise InputError(
            "proposal must be 'normal', 'uniform', a distribution, or a function of x and rng that "
            "returns new points and their log Hastings ratios."
        )
    return as_array(found[0], "the proposals"), as_array(found[1], "the log ratios")


def componentwise(
    walkers: Walkers, rng: np.random.Generator, *, proposal: Any = "normal", scale: object = None
) -> Proposal:
    """Change one coordinate a step, each in its turn. The options are those of `metropolis`."""
    notes, (n, dim) = walkers.notes, walkers.x.shape
    turn = (walkers.step + np.arange(n)) % dim
    sizes = notes["sizes"] if "sizes" in notes else walkers.spread()
    if scale is None and walkers.step:
        misses = np.bincount((turn - 1) % dim, walkers.accepted - 0.44, dim) / max(n / dim, 1)
        sizes = sizes * np.exp(misses / (1 + walkers.step / (20 * max(dim / n, 1))) ** 0.75)
    notes["sizes"] = sizes if scale is None else _sizes(scale, walkers.x)
    steps = notes["sizes"] * _steps(proposal, (n, dim), rng)
    return walkers.x + steps * (np.arange(dim) == turn[:, None]), 0.0


def _sizes(scale: object, x: Floats) -> Floats:
    sizes = as_array(scale, "scale")
    if sizes.shape not in ((), x.shape[1:]) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"scale must be one positive number, or {x.shape[1]}, not {scale!r}.")
    return sizes


def _steps(kinds: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    listed = kinds if isinstance(kinds, list | tuple) else [kinds]
    if len(listed) not in (1, shape[1]):
        raise InputError(f"proposal must be one kind, or {shape[1]}, not {kinds!r}.")
    normal = [choose(kind, ("normal", "uniform"), "proposal") == "normal" for kind in listed]
    return np.where(normal, rng.standard_normal(shape), rng.random(shape) - 0.5)
