"""Blocks that describe a plot by its marks. `svg` draws them, far faster than Matplotlib does."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from uq.core.checks import Floats
from uq.study.report.blocks import Block

#: A chart shows at most so many points one by one.
MOST_POINTS = 1500

BLUE, ORANGE, RED, GREY, INK = "#2166ac", "#d9730d", "#b3261e", "#7b8694", "#1c2430"
#: The colours of several lines. People who confuse red and green can tell them apart.
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", INK)


class Line(NamedTuple):
    """A line through points. It has a gap at each NaN."""

    x: Floats
    y: Floats
    label: str = ""
    colour: str = BLUE
    width: float = 2
    opacity: float = 1
    is_dashed: bool = False


class Area(NamedTuple):
    """The area between two curves."""

    x: Floats
    low: Floats
    high: Floats
    label: str = ""
    colour: str = BLUE
    opacity: float = 0.2


class Dots(NamedTuple):
    """Single points."""

    x: Floats
    y: Floats
    label: str = ""
    colour: str = BLUE
    size: float = 4
    opacity: float = 0.6


class Rug(NamedTuple):
    """Short strokes along the horizontal axis. They do not widen its range."""

    x: Floats
    label: str = ""
    colour: str = INK
    opacity: float = 0.35


class Contours(NamedTuple):
    """A map of ``(len(y), len(x))`` values, which is blank where they are NaN."""

    x: Floats
    y: Floats
    values: Floats
    title: str


class Patches(NamedTuple):
    """Shapes that fill a chart, each with an ``(m, 2)`` outline and the colour of its value.

    The colours change between the two ends of `span`.
    """

    outlines: Sequence[Floats]
    values: Floats
    span: tuple[float, float]
    title: str


class Limit(NamedTuple):
    """A line across the chart, with a shaded zone from there to `shaded_to`, which may be infinite.

    A limit far from the other marks is written at the edge, so that those keep their room.
    """

    value: float
    shaded_to: float
    text: str


Mark: TypeAlias = Line | Area | Dots | Rug | Contours | Patches


class Axis(NamedTuple):
    """An axis. With `categories`, the value k stands for the k-th of them."""

    label: str
    categories: Sequence[str] = ()
    span: tuple[float, float] | None = None
    is_logarithmic: bool = False
    has_numbers: bool = True


@dataclass(frozen=True)
class Chart(Block):
    """A plot. If it has `limits_on`, it shows the `Limits` of its heading on that axis."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    caption: str = ""
    limits_on: Literal["x", "y"] | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Charts(Block):
    """Small charts side by side, with one title and one caption."""

    charts: Sequence[Chart]
    title: str
    caption: str


@dataclass(frozen=True)
class Limits(Block):
    """Limits of the quantity that the heading names, for the blocks of other analyses to show."""

    limits: Sequence[Limit]
