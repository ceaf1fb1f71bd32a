"""Libraries that a package needs for some features only."""

import importlib
from typing import Any

from uq.core.errors import UQError


def import_extra(module: str, package: str, extra: str) -> Any:
    """Import a module, or say which extra of which package brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UQError(
            f"this needs {module if module.startswith('uq.') else module.partition('.')[0]}. "
            f"Install {package} with its extra, {package}[{extra}]."
        ) from error


def axes(ax: Any, package: str) -> Any:
    """Return the Matplotlib axes that a `plot` method was given, or those of a new figure."""
    if ax is not None:
        return ax
    return import_extra("matplotlib.pyplot", package, "plot").subplots(layout="constrained")[1]
