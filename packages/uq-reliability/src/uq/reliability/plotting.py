"""Drawing a result."""

from typing import Any

import numpy as np

from uq.core import InputError, axes, run_model
from uq.core.checks import Floats, choose
from uq.reliability.result import Reliability

_GRID, _MOST_POINTS = 120, 3000


def plot_result(result: Reliability, ax: Any, kind: str, g: Any) -> Any:
    """Do the work of `Reliability.plot`."""
    if choose(kind, ("convergence", "limit_state"), "kind") == "convergence":
        if g is not None:
            raise InputError("g serves kind='limit_state'. Set that, or drop it.")
        return _convergence(axes(ax, "uq-reliability"), result)
    columns = np.flatnonzero(np.ptp(result.x, axis=0)) if len(result.x) else np.empty(0)
    if len(columns) != 2:
        raise InputError(f"a limit state is drawn for 2 inputs that vary, not {len(columns)}.")
    return _limit_state(axes(ax, "uq-reliability"), result, columns, g)


def _convergence(ax: Any, result: Reliability) -> Any:
    calls, pf, low, high = result.history.T
    if result.levels is not None:
        ax.plot(*result.levels.T, "o-")
        ax.axvline(0, color="0.6", linewidth=0.8)
        ax.vlines(0, *result.interval or (), linewidth=5, alpha=0.4)
        ax.set(xlabel="threshold", ylabel="probability that g is below it")
    else:
        ax.plot(calls, np.where(pf > 0, pf, np.nan), ".-")
        ax.fill_between(calls, low, high, alpha=0.25, linewidth=0)
        ax.set(xlabel="calls of g", ylabel="probability of failure")
    if (result.history[:, 1:] > 0).any():
        ax.set_yscale("log")
    if result.levels is None and result.pf > 0:
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, result.pf / 1e3), min(top, result.pf * 1e3))
    return ax


def _limit_state(ax: Any, result: Reliability, columns: Any, g: Any) -> Any:
    rows = slice(None, None, 1 + len(result.x) // _MOST_POINTS)
    shown = np.zeros(len(result.x), bool)
    shown[rows] = True
    shown[np.flatnonzero(result.g <= 0)[: _MOST_POINTS // 6]] = True
    points, values = result.x[shown][:, columns], result.g[shown]
    size = 20 if len(points) < 300 else 5
    for label, colour, own in (("safe", "C0", values > 0), ("failed", "C3", values <= 0)):
        ax.scatter(*points[own].T, s=size, c=colour, linewidths=0, label=label)
    if result.design_points:
        stars = np.array([each.x[columns] for each in result.design_points])
        ax.scatter(
            *stars.T, s=120, c="gold", marker="*", edgecolors="k", zorder=4, label="design point"
        )
    lower, upper = points.min(axis=0), points.max(axis=0)
    grid = np.stack(np.meshgrid(*np.linspace(lower, upper, _GRID).T), axis=-1)
    surface = _surface(result, grid.reshape(-1, 2), columns, g, points, values)
    for each in surface.T:
        if (each <= 0).any() and (each > 0).any():
            ax.contour(
                *grid.transpose(2, 0, 1), each.reshape(_GRID, _GRID), [0], colors="k", linewidths=1
            )
    ax.set_xlabel(result.inputs.names[columns[0]], parse_math=False)
    ax.set_ylabel(result.inputs.names[columns[1]], parse_math=False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _surface(
    result: Reliability, grid: Floats, columns: Any, g: Any, points: Floats, values: Floats
) -> Floats:
    """Return ``(n, k)`` values on the grid, from the best source that costs no run."""
    x = np.tile(result.x[0], (len(grid), 1))
    x[:, columns] = grid
    if (source := g or result.surrogate) is not None:
        return run_model(source, x).reshape(len(x), -1)
    if result.interval is None or result.method in ("form", "sorm"):
        z = result.inputs.to_normal(x).clip(-30, 30)
        planes = [each.beta - z @ each.alpha for each in result.design_points]
        return np.reshape(planes, (-1, len(x))).T
    from scipy.interpolate import griddata

    if len(points) < 4:
        return np.empty((len(x), 0))
    return np.asarray(griddata(points, values, grid, rescale=True))[:, None]
