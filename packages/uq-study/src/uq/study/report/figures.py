"""The report's pictures."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from uq.core.checks import Floats
from uq.study.report.markup import Html, tag

_MOST_POINTS = 1500
# The browser sets the text, as it has fonts for names in any script.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "uq",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def figure(draw: Callable[[Any], object], title: str, caption: str, height: float = 3.4) -> Html:
    """Return what a function draws on Matplotlib axes, as an image inside the page."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        canvas = Figure((5.4, height), layout="constrained")
        draw(canvas.subplots())
        for points in (each for ax in canvas.axes for each in ax.collections):
            points.set_rasterized(len(np.asarray(points.get_offsets())) > _MOST_POINTS)
        canvas.savefig(
            svg := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None, "Creator": None}
        )
    valid = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"", svg.getvalue())
    image = tag(
        "img", src=f"data:image/svg+xml;base64,{base64.b64encode(valid).decode()}", alt=title
    )
    return tag("figure", tag("h3", title), image, tag("figcaption", caption))


def distribution(ax: Any, name: str, sample: Floats, runs: Floats) -> None:
    """Draw an output's histogram with its middle 90 %, above the runs."""
    low, inner_low, inner_high, high = np.quantile(sample, [0.0005, 0.05, 0.95, 0.9995])
    pad = 0 if high - low > 1e-12 * abs(high) else max(abs(high), 1e-300) / 100 if high else 1
    edges = np.linspace(low - pad, high + pad, 61)
    ax.axvspan(inner_low, inner_high, color="C0", alpha=0.1, linewidth=0, label="middle 90 %")
    ax.stairs(
        counts := np.histogram(sample, edges)[0], edges, fill=True, alpha=0.75, label="surrogate"
    )
    shown = runs[:: 1 + len(runs) // _MOST_POINTS]
    ax.plot(
        shown, np.full(len(shown), -0.04 * counts.max()), "|", color="0.25", alpha=0.5, label="runs"
    )
    ax.set(yticks=[], ylabel="density", ylim=(-0.08 * counts.max(), 1.2 * counts.max()))
    ax.set_xlabel(name, parse_math=False)
    ax.locator_params(axis="x", nbins=6)
    ax.legend(ncols=3, loc="upper center", framealpha=1, edgecolor="none", fontsize="small")


def agreement(ax: Any, name: str, pairs: dict[str, tuple[Floats, Floats]]) -> None:
    """Draw sets of predicted against actual values."""
    for order, (label, (actual, predicted)) in enumerate(pairs.items()):
        worst = np.argsort(-np.abs(actual - predicted))[:20]  # Thinning must not hide these.
        rows = np.union1d(np.arange(0, len(actual), 1 + len(actual) // _MOST_POINTS), worst)
        ax.scatter(
            actual[rows],
            predicted[rows],
            s=10,
            alpha=0.6,
            linewidths=0,
            label=label,
            zorder=3 - order,
        )
    ends = [
        extreme([extreme(actual) for actual, _ in pairs.values()]) for extreme in (np.min, np.max)
    ]
    ax.plot(ends, ends, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xlabel(f"actual {name}", parse_math=False)
    ax.set_ylabel("predicted")
    ax.locator_params(nbins=6)
    ax.legend(frameon=False, fontsize="small")
