"""Drawing a chart as SVG."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uq.core.checks import Floats
from uq.study.report.canvas import Canvas, path_through, shortened, strokes_between, width_of
from uq.study.report.charts import (
    GREY,
    INK,
    RED,
    Area,
    Chart,
    Contours,
    Dots,
    Limit,
    Line,
    Mark,
    Patches,
    Rug,
)
from uq.study.report.contours import ColourLevels, filled_outlines
from uq.study.report.scales import Scale

#: The width and the height of a chart, without its legend.
LARGE, SMALL = (440, 280), (300, 210)

_LINE_HEIGHT = 17
_GAP = 6
_GRID_COLOUR = "#e6e9ee"
_KEY_WIDTH = 16  # Of the sample of a mark in the legend.
_COLOUR_BAR_HEIGHT = 52
_MOST_LABEL_WIDTH = 110
# An axis grows by at most so many times its length to reach a limit.
_MOST_GROWTH = 1.5

_Labelled = Line | Area | Dots | Rug


class _Plot(NamedTuple):
    """The rectangle that holds the marks, with its scales."""

    x: Scale
    y: Scale
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def across(self, values: ArrayLike) -> Floats:
        return self.left + self.width * self.x.shares(values)

    def down(self, values: ArrayLike) -> Floats:
        return self.bottom - self.height * self.y.shares(values)


def draw_chart(chart: Chart, limits: Sequence[Limit], size: tuple[int, int]) -> bytes:
    """Return the SVG file of a chart."""
    width, height = size
    x_scale, y_scale = _scales(chart, limits)
    y_ticks = y_scale.ticks(height // 33)
    y_label = _wrapped(chart.y.label, height - 2 * _LINE_HEIGHT)
    tick_width = min(max(map(width_of, y_ticks.values()), default=0), _MOST_LABEL_WIDTH)
    left = _LINE_HEIGHT * len(y_label) + tick_width + 2 * _GAP
    legend = _legend_rows(chart.marks, width - left)
    maps = [mark for mark in chart.marks if isinstance(mark, Contours | Patches)]
    top = _GAP + _LINE_HEIGHT * len(legend) + _COLOUR_BAR_HEIGHT * len(maps) + _GAP
    plot = _Plot(x_scale, y_scale, left, top, width - left - 3 * _GAP, height - 3 * _LINE_HEIGHT)
    x_label = _wrapped(chart.x.label, plot.width + 4 * _GAP)

    canvas = Canvas.of_size(width, plot.bottom + _LINE_HEIGHT * (1 + len(x_label)) + 2 * _GAP)
    _draw_y_axis(canvas, plot, y_ticks, y_label)
    _draw_x_axis(canvas, plot, x_label)
    box = {"x": plot.left, "y": plot.top, "width": plot.width, "height": plot.height}
    canvas.add("clipPath", id="plot").add("rect", **box)
    inside = canvas.add("g", clip_path="url(#plot)")
    for mark in chart.marks:
        if isinstance(mark, Contours):
            _draw_map(canvas, inside, plot, mark)
        elif isinstance(mark, Patches):
            _draw_patches(canvas, inside, plot, mark)
        else:
            _draw_mark(inside, plot, mark)
    for row, limit in enumerate(limits):
        _draw_limit(canvas, plot, limit, row, is_upright=chart.limits_on == "x")
    _draw_legend(canvas, legend, plot.left)
    return canvas.to_bytes()


def _scales(chart: Chart, limits: Sequence[Limit]) -> tuple[Scale, Scale]:
    x: list[ArrayLike] = []
    y: list[ArrayLike] = []
    for mark in chart.marks:
        if isinstance(mark, Contours | Patches):  # A map fills its chart.
            across, down = _extent(mark)
            return Scale.covering(chart.x, [across], False), Scale.covering(chart.y, [down], False)
        if isinstance(mark, Rug):
            continue
        x.append(mark.x)
        y += [mark.low, mark.high] if isinstance(mark, Area) else [mark.y]
    if chart.limits_on:
        axis, values = (chart.x, x) if chart.limits_on == "x" else (chart.y, y)
        own = Scale.covering(axis, values)
        room = 0.1 * (own.high - own.low)
        for limit in limits:
            if -_MOST_GROWTH <= own.shares(limit.value) <= 1 + _MOST_GROWTH:
                values.append([limit.value - room, limit.value + room])
    return Scale.covering(chart.x, x), Scale.covering(chart.y, y)


def _extent(mark: Contours | Patches) -> tuple[Floats, Floats]:
    if isinstance(mark, Contours):
        return mark.x, mark.y
    corners = np.vstack(mark.outlines)
    return corners[:, 0], corners[:, 1]


def _wrapped(label: str, room: float) -> list[str]:
    """Return an axis' label as one line or two."""
    if width_of(label) <= room:
        return [label] if label else []
    first, *rest = textwrap.wrap(label, max(int(len(label) * room / width_of(label)), 1)) or [""]
    return [first, shortened(" ".join(rest), room)]


def _draw_y_axis(canvas: Canvas, plot: _Plot, ticks: dict[float, str], label: list[str]) -> None:
    places = plot.down(list(ticks))
    canvas.stroke(strokes_between(plot.left, places, plot.right, places), _GRID_COLOUR)
    every = 1 + int(len(ticks) * _LINE_HEIGHT / (plot.height + _LINE_HEIGHT))
    for place, text in list(zip(places, ticks.values(), strict=True))[::every]:
        canvas.write(shortened(text, _MOST_LABEL_WIDTH), plot.left - _GAP, place + 4, "end")
    middle = plot.top + plot.height / 2
    for row, line in enumerate(label, 1):
        canvas.write(line, -middle, row * _LINE_HEIGHT - 4, "middle", transform="rotate(-90)")


def _draw_x_axis(canvas: Canvas, plot: _Plot, label: list[str]) -> None:
    for most in range(7, 1, -1):
        ticks = plot.x.ticks(most)
        widest = max(map(width_of, ticks.values()), default=0)
        if len(ticks) * (widest + _GAP) <= plot.width:
            break
    places = plot.across(list(ticks))
    canvas.stroke(strokes_between(plot.left, plot.bottom, plot.right, plot.bottom), GREY)
    canvas.stroke(strokes_between(places, plot.bottom, places, plot.bottom + 4), GREY)
    for place, text in zip(places, ticks.values(), strict=True):
        shown = shortened(text, plot.width / len(ticks)) if plot.x.axis.categories else text
        middle = min(place, plot.right + 3 * _GAP - width_of(shown) / 2)
        canvas.write(shown, middle, plot.bottom + _LINE_HEIGHT, "middle")
    for row, line in enumerate(label, 2):
        canvas.write(
            line, plot.left + plot.width / 2, plot.bottom + row * _LINE_HEIGHT + 3, "middle"
        )


def _draw_mark(canvas: Canvas, plot: _Plot, mark: _Labelled) -> None:
    x = plot.across(mark.x)
    if isinstance(mark, Line):
        _draw_line(canvas, path_through(x, plot.down(mark.y)), mark)
    elif isinstance(mark, Area):
        outline = np.append(plot.down(mark.low), plot.down(mark.high)[::-1])
        path = path_through(np.append(x, x[::-1]), outline)
        canvas.add("path", d=path, fill=mark.colour, opacity=mark.opacity)
    elif isinstance(mark, Rug):
        path = strokes_between(x, plot.bottom, x, plot.bottom - 8)
        canvas.stroke(path, mark.colour, opacity=mark.opacity)
    else:
        _draw_dots(canvas, x, plot.down(mark.y), mark)


def _draw_line(canvas: Canvas, path: str, line: Line) -> None:
    dashes = "5 3" if line.is_dashed else "none"
    style = {"stroke_dasharray": dashes, "stroke_linejoin": "round"}
    canvas.stroke(path, line.colour, line.width, opacity=line.opacity, **style)


def _draw_dots(canvas: Canvas, x: ArrayLike, y: ArrayLike, dots: Dots) -> None:
    path = strokes_between(x, y, x, y)  # A stroke of no length with round ends is a dot.
    canvas.stroke(path, dots.colour, dots.size, opacity=dots.opacity, stroke_linecap="round")


def _draw_map(canvas: Canvas, inside: Canvas, plot: _Plot, mark: Contours) -> None:
    levels = ColourLevels.covering(mark.values)
    outlines = filled_outlines(plot.across(mark.x), plot.down(mark.y), mark.values, levels.edges)
    for colour, outline in zip(levels.colours, outlines, strict=True):
        path = path_through(outline[:, 0], outline[:, 1])
        inside.add("path", d=path, fill=colour, stroke=colour, stroke_width=0.5)
    _draw_colour_bar(canvas, plot, levels, mark.title)


def _draw_patches(canvas: Canvas, inside: Canvas, plot: _Plot, mark: Patches) -> None:
    levels = ColourLevels.covering(np.array(mark.span))
    places = np.searchsorted(levels.edges[1:-1], mark.values, side="right")
    for outline, place in zip(mark.outlines, places.tolist(), strict=True):
        path = path_through(plot.across(outline[:, 0]), plot.down(outline[:, 1]))
        inside.add("path", d=path, fill=levels.colours[place], stroke=INK, stroke_width=0.7)
    _draw_colour_bar(canvas, plot, levels, mark.title)


def _draw_colour_bar(canvas: Canvas, plot: _Plot, levels: ColourLevels, title: str) -> None:
    step, top = plot.width / len(levels.colours), plot.top - _COLOUR_BAR_HEIGHT + _LINE_HEIGHT
    for k, colour in enumerate(levels.colours):
        canvas.add("rect", x=plot.left + k * step, y=top, width=step, height=10, fill=colour)
    canvas.write(shortened(title, plot.width), plot.left, top - _GAP, "start")
    every = 1 + int((max(map(width_of, levels.texts)) + _GAP) / step)
    for k in range(1, len(levels.colours), every):
        canvas.write(levels.texts[k], plot.left + k * step, top + 24, "middle")


def _draw_limit(canvas: Canvas, plot: _Plot, limit: Limit, row: int, is_upright: bool) -> None:
    scale = plot.x if is_upright else plot.y
    share, end = scale.shares([limit.value, limit.shaded_to])
    zone = np.clip([share, end, end, share], 0, 1)
    is_on_scale = 0 <= share <= 1
    text = limit.text if is_on_scale else f"{limit.text}, off the scale"
    if is_upright:
        x, y = plot.left + plot.width * zone, np.repeat([plot.top, plot.bottom], 2)
        if not is_on_scale:
            text = f"\u2190 {text}" if share < 0 else f"{text} \u2192"
        anchor, offset = ("start", _GAP) if share < 0.5 else ("end", -_GAP)
        room = (plot.right - x[0] if share < 0.5 else x[0] - plot.left) + 2 * _GAP
        place = x[0] + offset, plot.top + (row + 1) * _LINE_HEIGHT - 3
    else:
        x, y = np.repeat([plot.left, plot.right], 2), plot.bottom - plot.height * zone
        anchor, room = "start", plot.width
        place = plot.left + _GAP, y[0] + (_LINE_HEIGHT - 3 if share > 0.5 else -_GAP)
    canvas.add("path", d=path_through(x, y), fill=RED, opacity=0.1)
    if is_on_scale:
        canvas.stroke(strokes_between(x[0], y[0], x[3], y[3]), RED, 2)
    halo = {"stroke": "white", "stroke_width": "3", "paint_order": "stroke"}
    canvas.write(shortened(text, room), place[0], place[1], anchor, fill=RED, **halo)


def _legend_rows(marks: Sequence[Mark], room: float) -> list[list[_Labelled]]:
    rows: list[list[_Labelled]] = []
    for mark in marks:
        if isinstance(mark, Contours | Patches) or not mark.label:
            continue
        if not rows or sum(map(_entry_width, [*rows[-1], mark])) > room:
            rows.append([])
        rows[-1].append(mark._replace(label=shortened(mark.label, room - 2 * _KEY_WIDTH)))
    return rows


def _entry_width(mark: _Labelled) -> float:
    return _KEY_WIDTH + width_of(mark.label) + 2 * _GAP


def _draw_legend(canvas: Canvas, rows: list[list[_Labelled]], left: float) -> None:
    for row, marks in enumerate(rows):
        x, y = left, _GAP + (row + 0.3) * _LINE_HEIGHT
        for mark in marks:
            key, middle = strokes_between(x, y, x + _KEY_WIDTH, y), x + _KEY_WIDTH / 2
            if isinstance(mark, Line):
                _draw_line(canvas, key, mark)
            elif isinstance(mark, Dots):
                _draw_dots(canvas, middle, y, mark)
            elif isinstance(mark, Rug):
                canvas.stroke(strokes_between(middle, y - 5, middle, y + 5), mark.colour)
            else:
                canvas.stroke(key, mark.colour, 10, opacity=mark.opacity)
            canvas.write(mark.label, x + _KEY_WIDTH + 4, y + 4, "start")
            x += _entry_width(mark)
