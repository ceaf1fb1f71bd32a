"""The plots of a result. They take arrays and functions, and do not know the result's class."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from uq.core import InputError, axes
from uq.core.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID_SIZE = 120
_MAX_POINTS = 3000
_MAX_EXTRA_FAILURES = 500


def plot_history(ax: "Axes | None", history: Floats, final_pf: float) -> "Axes":
    """Draw the estimate and its interval against the calls of g."""
    ax = axes(ax, "uq-reliability")
    calls, pf, lower, upper = history.T
    ax.plot(calls, np.where(pf > 0, pf, np.nan), ".-")
    ax.fill_between(calls, lower, upper, alpha=0.25, linewidth=0)
    ax.set(xlabel="calls of g", ylabel="probability of failure")
    _use_log_scale(ax, history)
    if final_pf > 0:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, final_pf / 1e3), min(top, final_pf * 1e3))
    return ax


def plot_levels(
    ax: "Axes | None", levels: Floats, history: Floats, interval: tuple[float, float] | None
) -> "Axes":
    """Draw the probability of each level of a subset simulation against its threshold."""
    ax = axes(ax, "uq-reliability")
    ax.plot(levels[:, 0], levels[:, 1], "o-")
    ax.axvline(0, color="0.6", linewidth=0.8)
    if interval is not None:
        ax.vlines(0, interval[0], interval[1], linewidth=5, alpha=0.4)
    ax.set(xlabel="threshold", ylabel="probability that g is below it")
    _use_log_scale(ax, history)
    return ax


def plot_limit_state(
    ax: "Axes | None",
    names: tuple[str, ...],
    x: Floats,
    g: Floats,
    design_points: list[Floats],
    surface: Callable[[Floats], Floats] | None,
) -> "Axes":
    """Draw the runs, the design points and the contour g = 0, over the two inputs that vary.

    `surface` gives the ``(n, k)`` outputs of g at points. Without it, the runs are interpolated.
    """
    columns = np.flatnonzero(np.ptp(x, axis=0)) if len(x) else np.empty(0, int)
    if len(columns) != 2:
        raise InputError(f"a limit state is drawn for 2 inputs that vary, not {len(columns)}.")
    ax = axes(ax, "uq-reliability")
    shown = _rows_to_show(g)
    points, values = x[shown][:, columns], g[shown]
    size = 20 if len(points) < 300 else 5
    for label, colour, rows in (("safe", "C0", values > 0), ("failed", "C3", values <= 0)):
        ax.scatter(points[rows, 0], points[rows, 1], s=size, c=colour, linewidths=0, label=label)
    if design_points:
        first, second = np.array(design_points)[:, columns].T
        ax.scatter(
            first,
            second,
            s=120,
            c="gold",
            marker="*",
            edgecolors="k",
            zorder=4,
            label="design point",
        )

    ticks = np.linspace(points.min(axis=0), points.max(axis=0), _GRID_SIZE)
    across, up = np.meshgrid(ticks[:, 0], ticks[:, 1])
    grid = np.column_stack([across.ravel(), up.ravel()])
    if surface is None:
        on_grid = _interpolate(points, values, grid)
    else:
        with_constants = np.tile(x[0], (len(grid), 1))
        with_constants[:, columns] = grid
        on_grid = surface(with_constants)
    for output in on_grid.T:
        if (output <= 0).any() and (output > 0).any():
            ax.contour(across, up, output.reshape(across.shape), [0], colors="k", linewidths=1)
    ax.set_xlabel(names[columns[0]], parse_math=False)
    ax.set_ylabel(names[columns[1]], parse_math=False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _use_log_scale(ax: "Axes", history: Floats) -> None:
    """Make the probability axis logarithmic, if there is a positive probability to show."""
    if (history[:, 1:] > 0).any():
        ax.set_yscale("log")


def _rows_to_show(g: Floats) -> np.ndarray:
    """Return a mask of evenly spaced runs, and of the first failures, which may be rare."""
    shown = np.zeros(len(g), bool)
    shown[:: 1 + len(g) // _MAX_POINTS] = True
    shown[np.flatnonzero(g <= 0)[:_MAX_EXTRA_FAILURES]] = True
    return shown


def _interpolate(points: Floats, values: Floats, grid: Floats) -> Floats:
    """Return one column of values on the grid, or no column if there are too few points."""
    from scipy.interpolate import griddata

    if len(points) < 4:
        return np.empty((len(grid), 0))
    return np.asarray(griddata(points, values, grid, rescale=True))[:, None]
