"""Drawing a joint distribution."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from uq.core import InputError, import_extra
from uq.core.checks import Floats, Points, as_points, choose
from uq.core.labels import Labels
from uq.marginals import Marginal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 600
_MOST_PANELS = 144


class Inputs(Protocol):
    """What a plot needs of a joint distribution."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the inputs."""

    @property
    def marginals(self) -> tuple[Marginal, ...]:
        """The distributions of the inputs."""

    @property
    def labels(self) -> Labels:
        """The labels of the categorical inputs."""

    def sample(self, n: int, *, rng: int) -> Floats:
        """Return n random points."""


def plot_joint(
    joint: Inputs, ax: "Axes | None", kind: str, names: Iterable[str] | None, x: Points | None
) -> NDArray[np.object_]:
    """Draw a scatter matrix or each input's pdf or cdf, and return the 2-D array of axes."""
    kind = choose(kind, ("scatter", "pdf", "cdf"), "kind")
    if names is None:
        names = joint.names
    elif isinstance(names, str):
        names = [names]
    columns = [joint.names.index(choose(name, joint.names, "input")) for name in names]
    data = None if x is None else as_points(x, joint.names, labels=joint.labels)
    count = len(columns)
    if kind == "scatter":
        n_rows = n_columns = count
    else:
        n_columns = math.ceil(math.sqrt(count))
        n_rows = math.ceil(count / max(n_columns, 1))
    if not 0 < n_rows * n_columns <= _MOST_PANELS:
        raise InputError(f"{count} inputs need {n_rows * n_columns} panels. Pick some with names.")
    panels: NDArray[Any] = _panels(ax, n_rows, n_columns, fill=0.92 if kind == "scatter" else 0.7)
    if kind == "scatter":
        _draw_scatter_matrix(joint, panels, columns, data)
        return panels
    for panel, j in zip(panels.flat, columns, strict=False):
        _draw_marginal(joint, panel, j, kind, data)
        panel.set_xlabel(joint.names[j], parse_math=False)
    for panel in panels.flat[count:]:
        panel.set_visible(False)
    return panels


def _panels(ax: Any, n_rows: int, n_columns: int, fill: float) -> Any:
    """Return a grid of axes. Inside `ax`, each takes the share `fill` of its cell's width."""
    if ax is None:
        size = [min(1.2 + 2.3 * count, 16) for count in (n_columns, 0.85 * n_rows)]
        pyplot = import_extra("matplotlib.pyplot", "uq-transforms", "plot")
        return pyplot.subplots(
            n_rows, n_columns, squeeze=False, figsize=size, layout="constrained"
        )[1]
    if n_rows * n_columns == 1:
        return np.array([[ax]])
    ax.set_axis_off()
    panels = np.empty((n_rows, n_columns), object)
    for i, j in np.ndindex(n_rows, n_columns):
        panels[i, j] = ax.inset_axes(
            [j / n_columns, (n_rows - 1 - i) / n_rows, fill / n_columns, fill / n_rows]
        )
    return panels


def _draw_marginal(joint: Inputs, panel: Any, j: int, kind: str, data: Floats | None) -> None:
    dist = joint.marginals[j]
    if data is not None and joint.names[j] in joint.labels:
        indices, counts = np.unique(data[:, j], return_counts=True)
        panel.bar(indices, counts / len(data), color="C1", alpha=0.5)
    elif data is not None and kind == "cdf":
        panel.ecdf(data[:, j], color="C1")
    elif data is not None and not dist.discrete:
        bins = min(40, 2 + math.isqrt(len(data)))
        panel.hist(data[:, j], bins, density=True, color="C1", alpha=0.5)
    dist.plot(panel, kind).lines[-1].set_color("C0")


def _draw_scatter_matrix(
    joint: Inputs, panels: Any, columns: list[int], data: Floats | None
) -> None:
    sample = joint.sample(_POINTS, rng=0)
    has_several = len(columns) > 1
    for k, j in enumerate(columns):
        _draw_marginal(joint, panels[k, k], j, "pdf", data)
    for row, place in np.ndindex(panels.shape):
        panel, i, j = panels[row, place], columns[row], columns[place]
        if row != place:
            for points, colour in ((sample, "C0"), (data, "C1")):
                if points is not None:
                    panel.scatter(*points[:, [j, i]].T, s=5, c=colour, alpha=0.5, linewidths=0)
            panel.set(xlim=panels[place, place].get_xlim(), ylim=panels[row, row].get_xlim())
            for axis, column in ((panel.xaxis, j), (panel.yaxis, i)):
                if labels := joint.labels.get(joint.names[column]):
                    axis.set_ticks(range(len(labels)), list(map(str, labels)), parse_math=False)
        elif has_several:
            panel.set_yticks([])
        at_bottom, at_left = row == len(columns) - 1, place == 0
        panel.tick_params(labelbottom=at_bottom, labelleft=at_left)
        panel.set_xlabel(joint.names[j] if at_bottom else "", parse_math=False)
        if has_several:
            panel.set_ylabel(joint.names[i] if at_left else "", parse_math=False)
        panel.xaxis.get_offset_text().set_visible(at_bottom)
        panel.yaxis.get_offset_text().set_visible(at_left)
