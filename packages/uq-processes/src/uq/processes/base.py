"""What all processes share."""

import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from uq.core import InputError, axes
from uq.core.checks import Floats, RandomSource, as_count, as_rng, check_size, frozen

_CELLS = 2**21


class Process(ABC):
    """An immutable law of paths on a grid. It is saved as its numbers, never as a function.

    Attributes
    ----------
    grid
        A tuple of the grid's axes, or one ``(m, d)`` array of points.
    shape
        That of one path; for several variables, with them as a last axis.
    """

    grid: Any
    shape: tuple[int, ...]

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """Return n paths, one for each index of the first axis."""
        n, random = as_count(n, "n", minimum=0), as_rng(rng)
        check_size(n * math.prod(self.shape), "the paths", "Draw them in batches.")
        paths, step = np.empty((n, *self.shape)), max(_CELLS // self._work, 1)
        for start in range(0, n, step):
            paths[start : start + step] = self._draw(min(step, n - start), random)
        return paths

    def plot(self, ax: Any = None, n: int = 5, rng: RandomSource = 0) -> Any:
        """Draw n paths in one dimension or one field in two, of the first variable."""
        regular = isinstance(self.grid, tuple)
        dim = len(self.grid) if regular else self.grid.shape[1]
        if dim > 2:
            raise InputError(f"a process is drawn in 1 or 2 dimensions, not {dim}.")
        ax, paths = axes(ax, "uq-processes"), self.sample(n if dim == 1 else 1, rng)
        paths = paths[..., 0] if regular and len(self.shape) > dim else paths
        if dim == 1:
            order = np.argsort(self.grid[0])
            ax.plot(self.grid[0][order], paths[:, order].T, linewidth=0.9)
            return ax
        drawn = (
            ax.pcolormesh(*self.grid, paths[0].T)
            if regular
            else ax.scatter(*self.grid.T, c=paths[0])
        )
        ax.figure.colorbar(drawn, ax=ax)
        return ax

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name!r}: a process is read-only")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with paths of shape {self.shape}>"

    @property
    def _work(self) -> int:
        """About how many numbers the making of one path takes."""
        return math.prod(self.shape)

    @abstractmethod
    def _draw(self, n: int, rng: np.random.Generator) -> Floats: ...

    def _keep(self, **facts: Any) -> None:
        vars(self).update(
            {k: frozen(v) if isinstance(v, np.ndarray) else v for k, v in facts.items()}
        )

    def _to_state(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def _from_state(cls, state: dict[str, Any], version: int) -> Self:
        process = object.__new__(cls)
        process._keep(**state)
        return process
