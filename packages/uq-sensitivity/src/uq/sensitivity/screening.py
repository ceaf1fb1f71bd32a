"""Morris' (1991) elementary effects, with the mean absolute effect (Campolongo et al., 2007)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uq.core import InputError, axes, run_model, warn
from uq.core.checks import (
    Floats,
    Ints,
    Points,
    RandomSource,
    as_count,
    as_rng,
    check_size,
    known_options,
)
from uq.sensitivity.discrete_steps import move_discrete_input
from uq.sensitivity.label_steps import label_columns, label_levels
from uq.sensitivity.results import ByInput, interval, shaped, varying_outputs
from uq.sensitivity.runs import Model, check_joint, complete_blocks, drops_failed_runs
from uq.transforms import Joint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MIN_STEP = 0.01  # A smaller change of a quantile level comes from rounding in a file.
# The search for well-spread trajectories: shuffles of each column, passes over all columns, and
# the most operations that one pass may take.
_SHUFFLES = 100
_PASSES = 3
_MAX_OPERATIONS = 2**22
_MAX_LABELS = 10


@dataclass(frozen=True, eq=False, repr=False)
class MorrisEffects(ByInput):
    """Elementary effects: the change of the output, divided by that of one quantile level.

    For a categorical input, an effect is the size of the output's change from one label to another.
    Labels have no direction, so its `mu` equals its `mu_star`.

    Attributes
    ----------
    mu, mu_star
        The mean of an input's effects, and of their absolute values. The latter ranks the inputs.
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
    _number_format = ".4g"

    def plot(self, ax: "Axes | None" = None, output: int = 0) -> "Axes":
        """Draw sigma against mu*, with the most important inputs named, and return the axes."""
        mu_star, ends = self._column("mu_star", output)
        sigma, _ = self._column("sigma", output)
        lower, upper = np.asarray(ends).T
        ax = axes(ax, "uq-sensitivity")
        ax.hlines(sigma, lower, upper, color="C0", alpha=0.4)
        ax.scatter(mu_star, sigma, zorder=3)
        for rank, j in enumerate(np.argsort(-mu_star)[:_MAX_LABELS]):
            # Labels go above and below in turn, so that those of equal inputs do not overlap.
            shift = (4, 5) if rank % 2 == 0 else (4, -13)
            place = (mu_star[j], sigma[j])
            ax.annotate(self.names[j], place, shift, textcoords="offset points", parse_math=False)
        ax.update_datalim([(0, 0), (0, mu_star.max() / 4)])
        ax.margins(0.08)
        ax.set(xlabel="mu*, the size of the effect", ylabel="sigma, curvature and interaction")
        return ax


@known_options
def morris(
    model: Model,
    inputs: Joint,
    trajectories: int,
    rng: RandomSource = None,
    *,
    levels: int = 4,
    on_nan: str = "raise",
) -> MorrisEffects:
    """Screen the inputs in one call of the model, at d + 1 points a trajectory.

    Each input is divided into an even number of `levels` of equal probability, and the grid holds
    their middles. A step crosses half of the levels. Under a copula, a step in one input also moves
    the later inputs. ``on_nan="drop"`` leaves out the trajectories that hold a failed run.

    A step in a discrete or categorical input changes its value, and counts as half of the levels
    or as one change of label. The steps visit rare values and labels too.
    """
    drops_failed_runs(on_nan)  # This checks the option before the model runs.
    u = _trajectories(inputs, trajectories, levels, as_rng(rng))
    x = inputs.from_uniform(u.reshape(-1, inputs.dim))
    y = run_model(model, x, finite=False)
    return _effects(inputs, np.diff(u, axis=1), x, y, on_nan)


@known_options
def morris_design(
    inputs: Joint, trajectories: int, rng: RandomSource = None, *, levels: int = 4
) -> Floats:
    """Return the points that `morris` would run, for `morris_effects` to analyse later."""
    u = _trajectories(inputs, trajectories, levels, as_rng(rng))
    return inputs.from_uniform(u.reshape(-1, inputs.dim))


@known_options
def morris_effects(
    x: Points, y: ArrayLike, inputs: Joint, *, on_nan: str = "raise"
) -> MorrisEffects:
    """Analyse runs at the points of `morris_design`, in its order."""
    check_joint(inputs)
    points = inputs.check_support(x)
    steps = _steps_between(points, inputs)
    if steps is None:
        raise InputError(
            f"the {len(points)} rows of x are not trajectories of {inputs.dim + 1} points that "
            "move each input once. Pass all rows of morris_design, in its order. For other runs, "
            "use given_data(x, y)."
        )
    return _effects(inputs, steps, points, y, on_nan)


def _steps_between(points: Floats, inputs: Joint) -> Floats | None:
    """Return the ``(trajectories, d, d)`` steps in the unit cube, or None for other points."""
    d = inputs.dim
    if len(points) == 0 or len(points) % (d + 1) != 0:
        return None
    changes = np.diff(inputs.to_uniform(points).reshape(-1, d + 1, d), axis=1)
    # A discrete input's value shows only the direction of its step, and may not change at all.
    is_discrete = np.array([dist.discrete for dist in inputs.marginals])
    steps = np.where(np.abs(changes) > _MIN_STEP, changes, 0)
    steps = np.where(is_discrete, np.sign(changes) / 2, steps)
    moves_one_at_a_time = np.count_nonzero(steps, axis=2).max() == 1
    moves = np.count_nonzero(steps, axis=1)
    moves_each_once = np.where(is_discrete, moves <= 1, moves == 1).all()
    return steps if moves_one_at_a_time and moves_each_once else None


def _trajectories(inputs: Joint, count: int, levels: int, rng: np.random.Generator) -> Floats:
    """Return the ``(count, d + 1, d)`` points of the trajectories in the unit cube."""
    check_joint(inputs)
    count, d = as_count(count, "trajectories", minimum=2), inputs.dim
    if as_count(levels, "levels", minimum=2) % 2:
        raise InputError(f"levels must be even, so that all are used equally, not {levels}.")
    check_size(count * (d + 1) * d, "the design", "Lower trajectories.")
    # A step joins a level of the lower half with its partner in the upper half. Along each axis,
    # the trajectories take these pairs in turn, first upwards and then downwards.
    pairs = levels // 2
    start_levels = (np.arange(count)[:, None] + rng.integers(levels, size=d)) % levels
    starts_high, lower_level = np.divmod(_spread_apart(start_levels, pairs, rng), pairs)
    step_of_input = rng.permuted(np.tile(np.arange(d), (count, 1)), axis=1)
    has_moved = step_of_input[:, None] < np.arange(d + 1)[:, None]
    is_high = has_moved != starts_high[:, None]
    u = np.asarray((lower_level[:, None] + 0.5) / levels + np.where(is_high, 0.5, 0))
    for j in np.flatnonzero(label_columns(inputs)).tolist():
        ends = label_levels(inputs, j, count, rng)
        u[:, :, j] = np.where(has_moved[:, :, j], ends[:, 1:], ends[:, :1])
    for j in np.flatnonzero(_discrete_columns(inputs) & ~label_columns(inputs)).tolist():
        move_discrete_input(inputs, j, u, has_moved[:, :, j], rng)
    return u


def _discrete_columns(inputs: Joint) -> np.ndarray:
    """Return a mask of the inputs that are discrete, or have atoms, and are not constant."""
    return np.array([dist.discrete and len(set(dist.support())) > 1 for dist in inputs.marginals])


def _spread_apart(start_levels: Ints, pairs: int, rng: np.random.Generator) -> Ints:
    """Shuffle each column in turn, and keep the shuffle that spreads the trajectories best."""
    start_levels = rng.permuted(start_levels, axis=0)
    count, d = start_levels.shape
    shuffles = min(_SHUFFLES, _MAX_OPERATIONS // (count**2 * d))
    if shuffles < 2:
        return start_levels  # So many trajectories are well spread without a search.
    first, second = np.triu_indices(count, 1)

    def squared_gaps(column: Ints) -> Ints:
        return np.asarray((column[..., first] % pairs - column[..., second] % pairs) ** 2)

    distances = squared_gaps(start_levels.T).sum(axis=0)
    for _ in range(_PASSES):
        for column in start_levels.T:
            shuffled = rng.permuted(np.tile(column, (shuffles, 1)), axis=1)
            candidates = np.vstack([column, shuffled])
            new_distances = distances - squared_gaps(column) + squared_gaps(candidates)
            crowding = np.sum(1 / np.square(np.square(new_distances + 0.5)), axis=1)
            best = crowding.argmin()
            column[:], distances = candidates[best], new_distances[best]
    return start_levels


def _effects(inputs: Joint, steps: Floats, x: Floats, y: ArrayLike, on_nan: str) -> MorrisEffects:
    names = inputs.names
    has_labels = np.array([name in inputs.labels for name in names])
    is_discrete = _discrete_columns(inputs)
    steps = np.where(is_discrete, np.sign(steps) / 2, steps)
    steps = np.where(has_labels, np.sign(steps), steps)
    outputs, is_complete = complete_blocks(x, y, len(names) + 1, on_nan)
    for j in np.flatnonzero(is_discrete & (np.ptp(x, axis=0) == 0)):
        warn(
            f"input {names[j]!r} has one value in all runs, so its effect is unknown, not 0. "
            "Use the points of morris_design, with more trajectories if these are from it."
        )
    complete = outputs.reshape(len(steps), len(names) + 1, -1)[is_complete]
    varies = varying_outputs(complete.reshape(-1, complete.shape[2]))
    changes = np.where(varies, np.diff(complete, axis=1), 0.0)
    inverse_steps = 1 / np.where(steps != 0, steps, np.inf)[is_complete]
    # The axes are t for trajectories, s for steps, j for inputs and k for outputs.
    effects = np.einsum("tsj,tsk->tjk", inverse_steps, changes)
    effects[:, has_labels] = np.abs(effects[:, has_labels])
    sizes, count = np.abs(effects), len(effects)
    margins = special.stdtrit(count - 1, 0.975) * sizes.std(axis=0, ddof=1) / count**0.5
    return MorrisEffects(
        names=names,
        mu=shaped(effects.mean(axis=0), outputs),
        mu_star=shaped(sizes.mean(axis=0), outputs),
        sigma=shaped(effects.std(axis=0, ddof=1), outputs),
        mu_star_interval=interval(sizes.mean(axis=0), margins, outputs),
        effects=shaped(effects, outputs),
        dropped=len(is_complete) - count,
        x=x,
        y=outputs,
    )
