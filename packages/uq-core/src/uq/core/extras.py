"""Libraries that a package needs for some features only."""

import importlib
from typing import TYPE_CHECKING, Any

from uq.core.errors import UQError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def import_extra(module: str, package: str, extra: str) -> Any:
    """Import a module, or say which extra of which package brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module if module.startswith("uq.") else module.partition(".")[0]
        raise UQError(
            f"this needs {library}. Install {package} with its extra, {package}[{extra}]."
        ) from error


def axes(ax: "Axes | None", package: str) -> "Axes":
    """Return the Matplotlib axes that a `plot` method was given, or those of a new figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", package, "plot")
    new_axes: Axes = pyplot.subplots(layout="constrained")[1]
    return new_axes
