"""What all uq packages share: plugins, errors, tables, saved files and the surrogate interface.

`uq.core.checks` holds the argument checks, for those who write a package or a plugin.
"""

from uq.core.chunks import by_chunks
from uq.core.designs import draw_points, random_points
from uq.core.errors import InputError, ModelError, UQError, UQWarning, warn
from uq.core.extras import axes, import_extra
from uq.core.files import atomic_writer, read_text
from uq.core.kernels import jit
from uq.core.plugins import Registry, hookimpl, register, unregister
from uq.core.progress import Progress
from uq.core.runs import RunLog, run_model
from uq.core.storage import load, save
from uq.core.surrogates.accuracy import Accuracy
from uq.core.surrogates.base import Surrogate
from uq.core.surrogates.indices import SobolIndices
from uq.core.tables.cells import parse_number
from uq.core.tables.table import Table, read_table
from uq.core.tables.writing import table_row, write_table
from uq.core.threads import over_rows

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
    "atomic_writer",
    "axes",
    "by_chunks",
    "draw_points",
    "hookimpl",
    "import_extra",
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
