"""Metropolis-Hastings moves."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import Floats, RandomSource, as_array, as_number, choose
from uq.inference.walkers import Proposal, Walkers

_DEGREES = 7  # The degrees of freedom of the Student distribution for independent proposals.


class Distribution(Protocol):
    """A joint or marginal distribution that has a density and can be sampled."""

    def logpdf(self, x: Floats, /) -> Floats | float:
        """Return the log density at the points."""

    def sample(self, n: int, /, *, rng: RandomSource = None) -> Floats:
        """Return n random points."""


#: ``"normal"`` or ``"uniform"``, or one of those for each coordinate.
_StepKinds: TypeAlias = str | Sequence[str]
_ProposalFunction: TypeAlias = Callable[[Floats, np.random.Generator], Proposal]


def adaptive_metropolis(
    walkers: Walkers, rng: np.random.Generator, *, independent: float = 0.3
) -> Proposal:
    """Take normal steps with the covariance of the past (Haario, Saksman and Tamminen, 2001).

    In the share `independent` of the steps, draw instead from a Student distribution fitted to the
    past. If it fits well, one such step can cross the whole target.
    """
    notes = walkers.notes
    n, dim = walkers.x.shape
    if notes.get("walked"):  # Only random-walk steps count for the tuning of their size.
        notes["tried"] += n
        notes["taken"] += walkers.accepted.sum()
    if walkers.fresh:
        if not 0 <= as_number(independent, "independent") < 1:
            raise InputError(f"independent must lie in [0, 1), not {independent}.")
        _fit_to_past(walkers)
    size = walkers.tuned("size", 2.38 / dim**0.5, 0.234 + 0.2 / dim)
    noise = rng.standard_normal((n, dim))
    past_is_short = len(walkers.past) < 5 * dim + 10
    notes["walked"] = past_is_short or rng.random() >= independent
    if notes["walked"]:
        return walkers.x + size * (noise @ notes["root"]), 0.0
    noise *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (n, 1)))
    current = (walkers.x - notes["centre"]) @ notes["inverse"]
    new = _DEGREES + np.einsum("nd,nd->n", noise, noise)
    old = _DEGREES + np.einsum("nd,nd->n", current, current)
    return notes["centre"] + noise @ notes["root"], (_DEGREES + dim) / 2 * np.log(new / old)


def _fit_to_past(walkers: Walkers) -> None:
    """Note the past's mean and covariance factor, and restart the count of random-walk steps."""
    notes = walkers.notes
    tried = notes.get("tried")
    walkers.acceptance = notes["taken"] / tried if tried else np.nan
    root, spread = walkers.root(), walkers.spread()[:, None]
    notes.update(tried=0, taken=0, root=root.T, centre=walkers.past.mean(axis=0))
    # The factor is inverted in standardised units, so that very different scales cost no digits.
    notes["inverse"] = np.linalg.inv(root / spread).T / spread


def metropolis(
    walkers: Walkers,
    rng: np.random.Generator,
    *,
    proposal: _StepKinds | Distribution | _ProposalFunction = "normal",
    scale: ArrayLike | None = None,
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
        if scale is None:
            if walkers.fresh:
                walkers.notes["spread"] = walkers.spread()
            sizes = walkers.notes["spread"] * walkers.tuned("size", 1.0, 0.3)
        else:
            sizes = _checked_scale(scale, x)
        return x + sizes * _unit_steps(proposal, x.shape, rng), 0.0
    if scale is not None:
        raise InputError("scale belongs to normal and uniform proposals. Drop it.")
    if hasattr(proposal, "logpdf") and hasattr(proposal, "sample"):
        return _independent_proposal(cast(Distribution, proposal), x, rng)
    found = proposal(x.copy(), rng) if callable(proposal) else None
    if not isinstance(found, tuple) or len(found) != 2:
        raise InputError(
            "proposal must be 'normal', 'uniform', a distribution, or a function of x and rng that "
            "returns new points and their log Hastings ratios."
        )
    return as_array(found[0], "the proposals"), as_array(found[1], "the log ratios")


def componentwise(
    walkers: Walkers,
    rng: np.random.Generator,
    *,
    proposal: _StepKinds = "normal",
    scale: ArrayLike | None = None,
) -> Proposal:
    """Change one coordinate a step, each in its turn. The options are those of `metropolis`."""
    notes = walkers.notes
    n, dim = walkers.x.shape
    coordinate = (walkers.step + np.arange(n)) % dim  # The one that each chain changes.
    if scale is None:
        sizes = notes["sizes"] if "sizes" in notes else walkers.spread()
        if walkers.step:
            # Move each size towards an acceptance of 0.44, by less and less as the run goes on.
            previous = (coordinate - 1) % dim
            excess = np.bincount(previous, walkers.accepted - 0.44, dim) / max(n / dim, 1)
            damping = (1 + walkers.step / (20 * max(dim / n, 1))) ** 0.75
            sizes = sizes * np.exp(excess / damping)
    else:
        sizes = _checked_scale(scale, walkers.x)
    notes["sizes"] = sizes
    steps = sizes * _unit_steps(proposal, (n, dim), rng)
    is_changed = np.arange(dim) == coordinate[:, None]
    return walkers.x + np.where(is_changed, steps, 0), 0.0


def _independent_proposal(source: Distribution, x: Floats, rng: np.random.Generator) -> Proposal:
    """Draw from a joint distribution, or from one marginal for every coordinate."""
    is_joint = hasattr(source, "dim")
    new = np.reshape(source.sample(len(x) if is_joint else x.size, rng=rng), (len(x), -1))
    if new.shape != x.shape:
        raise InputError(f"the proposal has {new.shape[1]} variables, and the chains {x.shape[1]}.")
    log_ratios = np.reshape(source.logpdf(x) - source.logpdf(new), (len(x), -1))
    return new, log_ratios.sum(axis=1)


def _checked_scale(scale: ArrayLike, x: Floats) -> Floats:
    sizes = as_array(scale, "scale")
    has_right_shape = sizes.shape in ((), x.shape[1:])
    is_positive = (np.isfinite(sizes) & (sizes > 0)).all()
    if not (has_right_shape and is_positive):
        raise InputError(f"scale must be one positive number, or {x.shape[1]}, not {scale!r}.")
    return sizes


def _unit_steps(kinds: _StepKinds, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Return normal steps of standard deviation 1, or uniform steps of width 1."""
    listed = kinds if isinstance(kinds, list | tuple) else [kinds]
    if len(listed) not in (1, shape[1]):
        raise InputError(f"proposal must be one kind, or {shape[1]}, not {kinds!r}.")
    is_normal = [choose(kind, ("normal", "uniform"), "proposal") == "normal" for kind in listed]
    return np.where(is_normal, rng.standard_normal(shape), rng.random(shape) - 0.5)
