"""Drawing figures as images that lie inside the page."""

import base64
import io
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from uq.core import warn
from uq.study.report.blocks import Block, Figure

#: A picture shows at most so many points one by one.
MOST_POINTS = 1500

_WIDTH = 5.4
_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, as it has fonts for names in any script.
    "svg.hashsalt": "uq",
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


def draw_figures(blocks: Iterable[Block]) -> list[Block]:
    """Return the blocks with an image for each figure. One that fails is left out."""
    drawn: list[Block] = []
    for block in blocks:
        if not isinstance(block, Figure):
            drawn.append(block)
            continue
        try:
            source = _data_address(block)
        except Exception as error:
            warn(
                f"the figure {block.title!r} of {block.heading} is left out of the report, as "
                f"drawing it raised {type(error).__name__}: {error}"
            )
        else:
            title, caption = block.title, block.caption
            drawn.append(Image(source, title, caption, heading=block.heading, where=block.where))
    return drawn


def _data_address(figure: Figure) -> str:
    import matplotlib.figure
    import matplotlib.style

    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        canvas = matplotlib.figure.Figure((_WIDTH, figure.height), layout="constrained")
        figure.draw(canvas.subplots())
        for ax in canvas.axes:
            for points in ax.collections:
                points.set_rasterized(len(np.asarray(points.get_offsets())) > MOST_POINTS)
        canvas.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(_NOT_ALLOWED_IN_XML.sub(b"", svg.getvalue()))
    return f"data:image/svg+xml;base64,{encoded.decode()}"
