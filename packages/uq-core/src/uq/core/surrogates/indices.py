"""Sobol' indices as a result."""

from dataclasses import dataclass

import numpy as np

from uq.core.checks import Floats, frozen


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """Each input's share of the output's variance.

    Attributes
    ----------
    names
        The d inputs.
    first
        The share of each input alone: ``(d,)``, or ``(d, k)`` for k outputs.
    total
        The same with all of the input's interactions.
    """

    names: tuple[str, ...]
    first: Floats
    total: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "first", frozen(self.first))
        object.__setattr__(self, "total", frozen(self.total))

    def __str__(self) -> str:
        width = max(map(len, ("input", *self.names)))
        suffixes = [""] if self.first.ndim == 1 else [f"[{k}]" for k in range(self.first.shape[1])]
        titles = [kind + suffix for suffix in suffixes for kind in ("first", "total")]
        values = np.stack([self.first, self.total], axis=-1).reshape(len(self.names), -1)
        lines = [f"{'input':<{width}}" + "".join(f"{title:>10}" for title in titles)]
        for name, row in zip(self.names, values, strict=True):
            lines.append(f"{name:<{width}}" + "".join(f"{value:10.4f}" for value in row))
        return "\n".join(lines)
