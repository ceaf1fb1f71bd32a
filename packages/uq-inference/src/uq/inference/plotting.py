"""Drawing chains and posteriors."""

from typing import Any

import numpy as np

from uq.core import InputError, axes
from uq.core.checks import Floats, choose
from uq.inference.diagnostics import autocovariances

_PANELS, _CHAINS, _POINTS = 8, 8, 1500


def plot_chains(samples: Floats, known: tuple[str, ...], ax: Any, kind: str, names: Any) -> Any:
    """Do the work of `Chains.plot`."""
    kind = choose(kind, ("trace", "autocorrelation", "pairs"), "kind")
    if kind == "pairs":
        return plot_pairs(samples.reshape(-1, len(known)), known, ax, names)
    columns = _columns(known, names)
    if kind == "autocorrelation":
        lagged = autocovariances(samples[..., columns] - samples[0, 0, columns]).mean(axis=0)
        lagged /= np.where(lagged[0] > 0, lagged[0], np.nan)
        faded = np.flatnonzero(~(lagged > 0.05).any(axis=1))
        ax = axes(ax, "uq-inference")
        lines = ax.plot(lagged[: 2 * faded[0] + 5 if faded.size else None])
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.set(xlabel="lag", ylabel="autocorrelation")
        for text, j in zip(
            ax.legend(lines, ["name"] * len(lines)).get_texts(), columns, strict=True
        ):
            text.set(text=known[j], parse_math=False)
        return ax
    panels, stride = _panels(ax, len(columns), 1)[:, 0], 1 + samples.shape[1] // _POINTS
    for panel, j in zip(panels, columns, strict=True):
        draws = np.arange(0, samples.shape[1], stride)
        panel.plot(draws, samples[:_CHAINS, ::stride, j].T, linewidth=0.5, alpha=0.7)
        panel.set_ylabel(known[j], parse_math=False)
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[-1].set_xlabel("draw")
    return panels


def plot_pairs(x: Floats, known: tuple[str, ...], ax: Any, names: Any) -> Any:
    """Draw histograms of equally weighted points, and below them the scatter of each pair."""
    columns = _columns(known, names)
    panels, some = _panels(ax, len(columns), len(columns)), x[:: 1 + len(x) // _POINTS]
    for (row, column), panel in np.ndenumerate(panels):
        i, j = columns[row], columns[column]
        if column > row:
            panel.set_visible(False)
            continue
        if i == j:
            panel.hist(x[:, j], 30, histtype="stepfilled", alpha=0.7)
            panel.set_yticks([])
        else:
            panel.scatter(some[:, j], some[:, i], s=4, alpha=0.4, linewidths=0)
        if np.ptp(x[:, j]):
            panel.set_xlim(x[:, j].min(), x[:, j].max())
        panel.locator_params(axis="x", nbins=4)
        panel.tick_params(labelbottom=row == len(columns) - 1, labelleft=not column)
        panel.set_xlabel(known[j] * (row == len(columns) - 1), parse_math=False)
        panel.set_ylabel(known[i] * (row > 0 == column), parse_math=False)
    return panels


def _columns(known: tuple[str, ...], names: Any) -> list[int]:
    listed = (
        known[:_PANELS] if names is None else [names] if isinstance(names, str) else list(names)
    )
    if not 0 < len(listed) <= _PANELS:
        raise InputError(f"names must be 1 to {_PANELS} parameters, not {len(listed)}.")
    return [known.index(choose(name, known, "parameter")) for name in listed]


def _panels(ax: Any, rows: int, columns: int) -> Any:
    ax = axes(ax, "uq-inference")
    if rows == 1:
        return np.array([[ax]])
    if ax.get_subplotspec() is None:
        raise InputError("ax must be a subplot, to be divided into panels.")
    grid = ax.get_subplotspec().subgridspec(rows, columns).subplots(squeeze=False)
    ax.remove()
    return grid
