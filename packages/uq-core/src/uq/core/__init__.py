"""What all uq packages share: plugins, errors, tables, saved files and the surrogate interface.

`uq.core.checks` holds the argument checks, for those who write a package or a plugin.
"""

from uq.core.computing.chunks import by_chunks
from uq.core.computing.kernels import jit
from uq.core.computing.threads import over_rows
from uq.core.errors import InputError, ModelError, UQError, UQWarning, warn
from uq.core.extras import axes, import_extra
from uq.core.files.access import atomic_writer, read_text
from uq.core.files.storage import load, save
from uq.core.plugins.registry import Registry, hookimpl, register, unregister
from uq.core.running.designs import draw_points, random_points
from uq.core.running.progress import Progress
from uq.core.running.runs import RunLog, run_model
from uq.core.surrogates.accuracy import Accuracy
from uq.core.surrogates.base import Surrogate
from uq.core.surrogates.indices import SobolIndices
from uq.core.surrogates.versions.ensemble import Version, Versions
from uq.core.tables.cells import is_cut_off, parse_number
from uq.core.tables.result import Table
from uq.core.tables.table import read_table
from uq.core.tables.writing import table_row, write_table

__all__ = [
    "Accuracy",
    "InputError",
    "ModelError",
    "Progress",
    "Registry",
    "RunLog",
    "SobolIndices",
    "Surrogate",
    "Table",
    "UQError",
    "UQWarning",
    "Version",
    "Versions",
    "atomic_writer",
    "axes",
    "by_chunks",
    "draw_points",
    "hookimpl",
    "import_extra",
    "is_cut_off",
    "jit",
    "load",
    "over_rows",
    "parse_number",
    "random_points",
    "read_table",
    "read_text",
    "register",
    "run_model",
    "save",
    "table_row",
    "unregister",
    "warn",
    "write_table",
]
