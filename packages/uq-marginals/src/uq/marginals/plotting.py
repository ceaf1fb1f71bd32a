"""Drawing a marginal."""

from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import axes
from uq.core.checks import choose
from uq.marginals.protocols import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 2e-3  # The probability of each tail that is not drawn.
_MAX_STEMS = 400


def plot_marginal(dist: Distribution, given_axes: "Axes | None", kind: str) -> "Axes":
    """Draw the pdf or the cdf over the range that holds nearly all probability."""
    kind = choose(kind, ("pdf", "cdf"), "kind")
    ax: Axes = axes(given_axes, "uq-marginals")
    label = type(dist).__name__
    if labels := getattr(dist, "labels", None):
        # Labels have no order, so both kinds show their probabilities.
        kind, x = "pdf", np.arange(float(len(labels)))
        (dots,) = ax.plot(x, dist.pdf(x), "o", markersize=4, label=label)
        ax.vlines(x, 0, dist.pdf(x), color=dots.get_color())
        ax.set_xticks(x, list(map(str, labels)), parse_math=False)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    elif getattr(dist, "_has_continuous_part", False):
        _draw_with_atoms(dist, ax, kind, label)
    elif dist.discrete:
        x = np.unique(dist.ppf(np.linspace(_EDGE, 1 - _EDGE, _MAX_STEMS)))
        if kind == "pdf":
            (dots,) = ax.plot(x, dist.pdf(x), "o", markersize=4, label=label)
            ax.vlines(x, 0, dist.pdf(x), color=dots.get_color())
        else:
            x = np.concatenate([x[:1] - 1, x, x[-1:] + 1])
            ax.step(x, dist.cdf(x), where="post", label=label)
    else:
        x = np.linspace(*_view(dist), 400)
        ax.plot(x, getattr(dist, kind)(x), label=label)
    if kind == "cdf":
        ax.set_ylabel("cdf")
    elif getattr(dist, "_has_continuous_part", False):
        ax.set_ylabel("density")
    else:
        ax.set_ylabel("probability" if dist.discrete else "density")
    ax.set_ylim(bottom=0, auto=None)
    return ax


def _draw_with_atoms(dist: Any, ax: "Axes", kind: str, label: str) -> None:
    """Draw the continuous part's curve. Beside a density, each atom is a line with its share."""
    least, most = _view(dist.base)
    atoms = dist.values
    x = np.linspace(min(least, atoms[0] - (most - least) / 20), max(most, atoms[-1]), 400)
    if kind == "cdf":
        x = np.sort(np.concatenate([x, np.nextafter(atoms, -np.inf), atoms]))
        ax.plot(x, dist.cdf(x), label=label)
        return
    (curve,) = ax.plot(x, dist._rest * dist.base.pdf(x), label=label)
    height = ax.get_xaxis_transform()  # From 0 at the bottom of the axes to 1 at the top.
    ax.vlines(atoms, 0, 0.9, color=curve.get_color(), linewidth=3, transform=height)
    for value, share in zip(atoms, dist.probabilities, strict=True):
        ax.text(value, 0.92, f"{share:.0%}", ha="center", transform=height)


def _view(dist: Distribution) -> tuple[float, float]:
    """Return the range of x to draw, with a margin. A heavy tail is cut off."""
    least, low, high, most = dist.ppf([_EDGE, 0.1, 0.9, 1 - _EDGE]).tolist()
    least, most = max(least, low - 2 * (high - low)), min(most, high + 2 * (high - low))
    return least - (most - least) / 20, most + (most - least) / 20
