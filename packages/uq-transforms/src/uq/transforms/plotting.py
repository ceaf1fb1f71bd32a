"""Drawing a joint distribution."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from uq.core import InputError, import_extra
from uq.core.checks import Floats, as_points, choose
from uq.transforms.joint import Joint

_POINTS = 600
_MOST_PANELS = 144


def plot_joint(joint: Joint, ax: Any, kind: str, names: Iterable[str] | None, x: object) -> Any:
    """Do the work of `Joint.plot`."""
    kind = choose(kind, ("scatter", "pdf", "cdf"), "kind")
    listed = joint.names if names is None else [names] if isinstance(names, str) else names
    columns = [joint.names.index(choose(name, joint.names, "input")) for name in listed]
    count, data = len(columns), None if x is None else as_points(x, joint.names)
    across = count if kind == "scatter" else math.ceil(math.sqrt(count))
    down = count if kind == "scatter" else math.ceil(count / max(across, 1))
    if not 0 < down * across <= _MOST_PANELS:
        raise InputError(f"{count} inputs need {down * across} panels. Pick some with names.")
    panels = _panels(ax, down, across, 0.92 if kind == "scatter" else 0.7)
    if kind == "scatter":
        _matrix(joint, panels, columns, data)
        return panels
    for panel, j in zip(panels.flat, columns, strict=False):
        _margin(joint, panel, j, kind, data)
        panel.set_xlabel(joint.names[j], parse_math=False)
    for panel in panels.flat[count:]:
        panel.set_visible(False)
    return panels


def _panels(ax: Any, down: int, across: int, fill: float) -> Any:
    if ax is None:
        size = [min(1.2 + 2.3 * count, 16) for count in (across, 0.85 * down)]
        pyplot = import_extra("matplotlib.pyplot", "uq-transforms", "plot")
        return pyplot.subplots(down, across, squeeze=False, figsize=size, layout="constrained")[1]
    if down * across == 1:
        return np.array([[ax]])
    ax.set_axis_off()
    panels = np.empty((down, across), object)
    for i, j in np.ndindex(down, across):
        panels[i, j] = ax.inset_axes(
            [j / across, (down - 1 - i) / down, fill / across, fill / down]
        )
    return panels


def _margin(joint: Joint, panel: Any, j: int, kind: str, data: Floats | None) -> None:
    dist = joint.marginals[j]
    if data is not None and kind == "cdf":
        panel.ecdf(data[:, j], color="C1")
    elif data is not None and not dist.discrete:
        bins = min(40, 2 + math.isqrt(len(data)))
        panel.hist(data[:, j], bins, density=True, color="C1", alpha=0.5)
    dist.plot(panel, kind).lines[-1].set_color("C0")


def _matrix(joint: Joint, panels: Any, columns: list[int], data: Floats | None) -> None:
    sample, last = joint.sample(_POINTS, rng=0), len(columns) - 1
    for k, j in enumerate(columns):
        _margin(joint, panels[k, k], j, "pdf", data)
    for row, place in np.ndindex(panels.shape):
        panel, i, j = panels[row, place], columns[row], columns[place]
        if row != place:
            for points, colour in ((sample, "C0"), (data, "C1")):
                if points is not None:
                    panel.scatter(*points[:, [j, i]].T, s=5, c=colour, alpha=0.5, linewidths=0)
            panel.set(xlim=panels[place, place].get_xlim(), ylim=panels[row, row].get_xlim())
        elif last:
            panel.set_yticks([])
        panel.tick_params(labelbottom=row == last, labelleft=place == 0)
        panel.set_xlabel(joint.names[j] if row == last else "", parse_math=False)
        if last:
            panel.set_ylabel(joint.names[i] if place == 0 else "", parse_math=False)
        for axis, shown in ((panel.xaxis, row == last), (panel.yaxis, place == 0)):
            axis.get_offset_text().set_visible(shown)
