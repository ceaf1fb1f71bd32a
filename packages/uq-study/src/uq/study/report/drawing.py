"""Drawing figures as images that lie inside the page."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from uq.core import warn
from uq.study.report import svg
from uq.study.report.blocks import Block, Figure
from uq.study.report.charts import COLOURS, MOST_POINTS, Chart, Charts, Limit, Limits

_WIDTH = 5.4
_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, as it has fonts for names in any script.
    "svg.hashsalt": "uq",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_NOT_ALLOWED_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Image(Block):
    """A figure that has been drawn. `source` is the picture as a data address."""

    source: str
    title: str
    caption: str


@dataclass(frozen=True)
class Gallery(Block):
    """Small images side by side."""

    images: Sequence[Image]
    title: str
    caption: str


def draw_figures(blocks: Sequence[Block]) -> list[Block]:
    """Return the blocks with an image for each figure or chart. One that fails is left out."""
    drawn: list[Block] = []
    limits = limits_by_heading(blocks)
    for block in blocks:
        if not isinstance(block, Figure | Chart | Charts):
            drawn.append(block)
            continue
        try:
            drawn.append(_drawn(block, limits.get(block.heading or "", [])))
        except Exception as error:
            warn(
                f"the figure {block.title!r} of {block.heading} is left out of the report, as "
                f"drawing it raised {type(error).__name__}: {error}"
            )
    return drawn


def limits_by_heading(blocks: Iterable[Block]) -> dict[str, list[Limit]]:
    """Collect the limits of each quantity."""
    found: dict[str, list[Limit]] = {}
    for block in blocks:
        if isinstance(block, Limits):
            found.setdefault(block.heading or "", []).extend(block.limits)
    return found


def _drawn(block: Figure | Chart | Charts, limits: Sequence[Limit]) -> Image | Gallery:
    title, caption, heading, where = block.title, block.caption, block.heading, block.where
    if isinstance(block, Charts):
        images = [
            Image(_data_address(svg.draw_chart(chart, [], svg.SMALL)), chart.title, "")
            for chart in block.charts
        ]
        return Gallery(images, title, caption, heading=heading, where=where)
    if isinstance(block, Chart):
        picture = svg.draw_chart(block, limits if block.limits_on else [], svg.LARGE)
    else:
        picture = _with_matplotlib(block)
    return Image(_data_address(picture), title, caption, heading=heading, where=where)


def _data_address(picture: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"


def _with_matplotlib(figure: Figure) -> bytes:
    import matplotlib.figure
    import matplotlib.style

    file = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        canvas = matplotlib.figure.Figure((_WIDTH, figure.height), layout="constrained")
        figure.draw(canvas.subplots())
        for ax in canvas.axes:
            for points in ax.collections:
                if len(np.asarray(points.get_offsets())) > MOST_POINTS:
                    points.set_rasterized(True)
        canvas.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return _NOT_ALLOWED_IN_XML.sub(b"", file.getvalue())
