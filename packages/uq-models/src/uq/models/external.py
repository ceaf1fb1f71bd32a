"""Models whose work is done outside Python."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from uq.core import InputError, UQError
from uq.core.checks import Floats, Points, as_points
from uq.core.labels import Labels


class RunError(UQError):
    """One run failed; `folder` is where its files are, if it has any."""

    def __init__(self, message: str, folder: Path | None = None) -> None:
        super().__init__(message)
        self.folder = folder


class Limits(NamedTuple):
    """The seconds and the cores that a run may take. It must also end when `stop` is set."""

    timeout: float | None = None
    cores: int = 1
    stop: threading.Event | None = None


class External(ABC):
    """A function of one point that waits for another program, and can end it.

    `Model` runs it on threads instead of processes, and the subclass enforces the time-out.
    """

    #: The inputs' number, and their names if they have any.
    dim: int
    names: tuple[str, ...] | None = None
    #: The labels of the categorical inputs, by name. A point holds their indices.
    labels: Labels = MappingProxyType({})
    #: The cores that one run keeps busy.
    cores: int = 1

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever the results could, which keeps a store's old runs apart."""

    @abstractmethod
    def run(self, point: Floats, limits: Limits) -> tuple[Any, Path | None]:
        """Return the output at a checked point and the run's folder, or raise a `RunError`."""

    def check(self) -> None:  # noqa: B027
        """Refuse, before the first run, what would make every run on this machine fail."""

    def __call__(self, point: Points) -> Any:
        """Return the output at one point."""
        points = as_points(point, self.names or self.dim, "point", labels=labels_of(self))
        if len(points) != 1:
            raise InputError(f"{type(self).__name__} takes one point. For many, wrap it in Model.")
        return self.run(points[0], Limits(cores=self.cores))[0]


def labels_of(external: External) -> Labels:
    """Return a model's labels. A subclass may use the attribute's name for something else."""
    labels, names = external.labels, external.names or ()
    is_by_input = isinstance(labels, Mapping) and all(name in names for name in labels)
    return labels if is_by_input else {}
