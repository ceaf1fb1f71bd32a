"""What all results share: a table by input, and bars."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from uq.core import InputError, axes, warn
from uq.core.checks import Floats, as_count, frozen

#: Intervals hold 95 %.
SIGMAS = 1.959964

_SHOWN = 20
_VAGUE = 0.05  # Intervals that reach further than this either way are too wide to rank by.


class ByInput:
    """Measures with a value for each input: ``(d,)``, or ``(d, k)`` for k outputs.

    The 95 % interval of a measure ``m`` is ``m_interval``, with a further last axis of 2.
    """

    names: tuple[str, ...]
    #: The names of the measures.
    measures: ClassVar[tuple[str, ...]]
    _drawn: ClassVar[tuple[str, ...]]
    _label: ClassVar[str] = "share of the variance"

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            if isinstance(value := getattr(self, field.name), np.ndarray):
                object.__setattr__(self, field.name, frozen(value))

    def __repr__(self) -> str:
        first = getattr(self, self.measures[0])
        if first.ndim == 1:
            return self._table(0)
        tables = [f"output {k}\n{self._table(k)}" for k in range(min(first.shape[1], _SHOWN))]
        return "\n\n".join(tables + ["..."] * (first.shape[1] > _SHOWN))

    def plot(self, ax: Any = None, output: int = 0) -> Any:
        """Draw one output's measures as bars, the largest on top, and return the axes."""
        order = np.argsort(np.abs(self._column(self._drawn[0], output)[0]), kind="stable")[-_SHOWN:]
        ax, height = axes(ax, "uq-sensitivity"), 0.8 / len(self._drawn)
        for i, measure in enumerate(self._drawn):
            values, ends = self._column(measure, output)
            places = np.arange(len(order)) + 0.4 - height * (i + 0.5)
            ax.barh(places, values[order], height, label=measure.replace("_", " "))
            if ends is not None:
                ax.hlines(places, *ends[order].T, color="0.15")
        ax.set_yticks(range(len(order)), [self.names[j] for j in order], parse_math=False)
        ax.axvline(0, color="0.5", linewidth=0.8)
        ax.set_xlabel(self._label)
        if len(self._drawn) > 1:
            ax.legend(loc="lower right")
        return ax

    def _column(self, measure: str, output: int) -> tuple[Floats, Floats | None]:
        values = getattr(self, measure).reshape(len(self.names), -1)
        if as_count(output, "output", minimum=0) >= values.shape[1]:
            raise InputError(f"output is {output}, but they count from 0 to {values.shape[1] - 1}.")
        ends = getattr(self, f"{measure}_interval", None)
        return values[:, output], None if ends is None else ends.reshape(*values.shape, 2)[
            :, output
        ]

    def _table(self, output: int) -> str:
        columns = [["input", *self.names]]
        for measure in self.measures:
            values, ends = self._column(measure, output)
            style = ".4g" if measure.startswith(("mu", "sigma")) else "z.4f"
            columns.append([measure, *(format(value, style) for value in values)])
            if ends is not None:
                columns.append(["+-", *(format((b - a) / 2, style) for a, b in ends)])
        widths = [max(map(len, column)) for column in columns]
        return "\n".join(
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in zip(*columns, strict=True)
        )


def shaped(values: Floats, y: Floats) -> Floats:
    """Drop the last axis, that of the outputs, if y has none."""
    return values[..., 0] if y.ndim == 1 else values


def interval(values: Floats, margins: Floats, y: Floats) -> Floats:
    """Return the ends of intervals, on a new last axis."""
    return np.stack([shaped(values - margins, y), shaped(values + margins, y)], axis=-1)


def standardised(y: Floats) -> Floats:
    """Return ``(n, k)`` outputs with mean 0 and variance 1, or zeros where they do not vary."""
    shifted = (y - y[0]).reshape(len(y), -1)
    sizes = np.abs(shifted).max(axis=0)
    if not sizes.all():
        warn(f"output {sizes.argmin()} does not vary, so no input matters to it.")
    shifted /= np.where(sizes > 0, sizes, 1)
    return np.asarray(
        (shifted - shifted.mean(axis=0)) / np.where(sizes > 0, shifted.std(axis=0), 1)
    )


def check_ranking(names: tuple[str, ...], values: Floats, margins: Floats, n: int) -> None:
    """Warn if wide intervals leave the order of two inputs open."""
    for value, margin in zip(values.T, margins.T, strict=True):
        order = np.argsort(-value, kind="stable")
        above, below = order[:-1], order[1:]
        widest = np.maximum(margin[above], margin[below])
        overlap = value[above] - value[below] < np.hypot(margin[above], margin[below])
        if (unclear := np.flatnonzero(overlap & (widest > _VAGUE))).size:
            i = unclear[0]
            warn(
                f"n = {n} is too small to rank the inputs: {names[above[i]]!r} has "
                f"{value[above[i]]:.2f} and {names[below[i]]!r} {value[below[i]]:.2f}, give or "
                f"take {widest[i]:.2f}. About n = {n * (widest.max() / _VAGUE) ** 2 * 1.2:.0f} "
                "would do."
            )
            return
