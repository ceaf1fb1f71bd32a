"""Morris' (1991) elementary effects, with the mean of their sizes (Campolongo et al., 2007)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from uq.core import InputError, axes, run_model
from uq.core.checks import Floats, Ints, RandomSource, as_count, as_rng, check_size, known_options
from uq.sensitivity.results import ByInput, interval, shaped
from uq.sensitivity.runs import check_joint, drops, whole_blocks
from uq.transforms import Joint

_STILL = 0.01  # A level that moves less than this has only been rounded in a file.
_TRIES, _SWEEPS, _WORK = 100, 3, 2**22
_LABELS = 10


@dataclass(frozen=True, eq=False, repr=False)
class MorrisEffects(ByInput):
    """The output's change over that of an input's quantile level, from step to step.

    Attributes
    ----------
    mu, mu_star
        The mean of an input's effects, and of their sizes. The latter ranks the inputs.
    sigma
        Their standard deviation, which curvature and interactions raise.
    effects
        All of them: ``(trajectories, d)``, or with a last axis for k outputs.
    dropped
        The trajectories that were left out for a failed run.
    x, y
        The runs.
    """

    names: tuple[str, ...]
    mu: Floats
    mu_star: Floats
    sigma: Floats
    mu_star_interval: Floats
    effects: Floats
    dropped: int
    x: Floats
    y: Floats

    measures = ("mu_star", "mu", "sigma")

    def plot(self, ax: Any = None, output: int = 0) -> Any:
        """Draw sigma over mu*, with the largest inputs named, and return the axes."""
        (mu_star, ends), (sigma, _) = self._column("mu_star", output), self._column("sigma", output)
        ax = axes(ax, "uq-sensitivity")
        ax.hlines(sigma, *np.asarray(ends).T, color="C0", alpha=0.4)
        ax.scatter(mu_star, sigma, zorder=3)
        for rank, j in enumerate(np.argsort(-mu_star)[:_LABELS]):
            place, shift = (mu_star[j], sigma[j]), (4, 5 - 18 * (rank % 2))  # Twins stay legible.
            ax.annotate(self.names[j], place, shift, textcoords="offset points", parse_math=False)
        ax.update_datalim([(0, 0), (0, mu_star.max() / 4)])
        ax.margins(0.08)
        ax.set(xlabel="mu*, the size of the effect", ylabel="sigma, curvature and interaction")
        return ax


@known_options
def morris(
    model: Callable[[Floats], Any],
    inputs: Joint,
    trajectories: int,
    rng: RandomSource = None,
    *,
    levels: int = 4,
    on_nan: str = "raise",
) -> MorrisEffects:
    """Screen the inputs in one call of the model, at d + 1 points a trajectory.

    The grid is the middles of an even number of `levels` of equal probability, and a step is half
    of them. Under a copula, a step in one input takes the later ones along. ``on_nan="drop"``
    leaves out the trajectories that hold a failed run.
    """
    drops(on_nan)
    u = _paths(inputs, trajectories, levels, as_rng(rng))
    x = inputs.from_uniform(u.reshape(-1, inputs.dim))
    return _effects(inputs.names, np.diff(u, axis=1), x, run_model(model, x, finite=False), on_nan)


@known_options
def morris_design(
    inputs: Joint, trajectories: int, rng: RandomSource = None, *, levels: int = 4
) -> Floats:
    """Return the points that `morris` would run, for `morris_effects` to analyse later."""
    u = _paths(inputs, trajectories, levels, as_rng(rng))
    return inputs.from_uniform(u.reshape(-1, inputs.dim))


@known_options
def morris_effects(x: object, y: object, inputs: Joint, *, on_nan: str = "raise") -> MorrisEffects:
    """Analyse runs at the points of `morris_design`, in its order."""
    check_joint(inputs)
    points, d = inputs.check_support(x), inputs.dim
    if len(points) and not len(points) % (d + 1):
        steps = np.diff(inputs.to_uniform(points).reshape(-1, d + 1, d), axis=1)
        discrete = np.array([dist.discrete for dist in inputs.marginals])
        steps = np.where(discrete, np.sign(steps) / 2, steps * (np.abs(steps) > _STILL))
        moves = np.count_nonzero(steps, axis=1)
        if (
            np.count_nonzero(steps, axis=2).max() == 1
            and ((moves == 1) | discrete & (moves == 0)).all()
        ):
            return _effects(inputs.names, steps, points, y, on_nan)
    raise InputError(
        f"the {len(points)} rows of x are not trajectories of {d + 1} points that move each input "
        "once. Pass all rows of morris_design, in its order. For other runs, use given_data(x, y)."
    )


def _paths(inputs: Joint, count: int, levels: int, rng: np.random.Generator) -> Floats:
    """Return ``(count, d + 1, d)`` levels."""
    check_joint(inputs)
    count, d = as_count(count, "trajectories", minimum=2), inputs.dim
    if as_count(levels, "levels", minimum=2) % 2:
        raise InputError(f"levels must be even, so that all are used equally, not {levels}.")
    check_size(count * (d + 1) * d, "the design", "Lower trajectories.")
    # Along each axis, the paths take the pairs of levels in turn, upwards and then downwards.
    choices = (np.arange(count)[:, None] + rng.integers(levels, size=d)) % levels
    down, lower = np.divmod(_spread(choices, levels // 2, rng), levels // 2)
    turns = rng.permuted(np.tile(np.arange(d), (count, 1)), axis=1)
    moved = turns[:, None] < np.arange(d + 1)[:, None]
    return np.asarray((lower[:, None] + 0.5) / levels + (moved != down[:, None]) / 2)


def _spread(choices: Ints, pairs: int, rng: np.random.Generator) -> Ints:
    """Shuffle each column in turn, keeping the try that puts the paths furthest apart."""
    choices, count = rng.permuted(choices, axis=0), len(choices)
    if (tries := min(_TRIES, _WORK // (count**2 * choices.shape[1]))) < 2:
        return choices  # So many paths spread by themselves.
    first, second = np.triu_indices(count, 1)

    def squares(column: Ints) -> Ints:
        return np.asarray((column[..., first] % pairs - column[..., second] % pairs) ** 2)

    distances = squares(choices.T).sum(axis=0)
    for column in [*choices.T] * _SWEEPS:
        tried = np.vstack([column, rng.permuted(np.tile(column, (tries, 1)), axis=1)])
        results = distances - squares(column) + squares(tried)
        best = np.sum(1 / np.square(np.square(results + 0.5)), axis=1).argmin()
        column[:], distances = tried[best], results[best]
    return choices


def _effects(
    names: tuple[str, ...], steps: Floats, x: Floats, y: object, on_nan: str
) -> MorrisEffects:
    outputs, whole = whole_blocks(x, y, len(names) + 1, on_nan)
    rises = np.diff(outputs.reshape(len(steps), len(names) + 1, -1)[whole], axis=1)
    effects = np.einsum("tsj,tsk->tjk", 1 / np.where(steps, steps, np.inf)[whole], rises)
    sizes, count = np.abs(effects), len(effects)
    margins = special.stdtrit(count - 1, 0.975) * sizes.std(axis=0, ddof=1) / count**0.5
    return MorrisEffects(
        names,
        shaped(effects.mean(axis=0), outputs),
        shaped(sizes.mean(axis=0), outputs),
        shaped(effects.std(axis=0, ddof=1), outputs),
        interval(sizes.mean(axis=0), margins, outputs),
        shaped(effects, outputs),
        len(whole) - count,
        x,
        outputs,
    )
