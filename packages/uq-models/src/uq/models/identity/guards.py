"""Names that decide only whether a function raises an error, as in ``if is_down: raise``.

Their values cannot change the output of a run that succeeds, and failed runs are tried again.
"""

import ast
import dis
import functools
import linecache
import types
from collections.abc import Iterator

_Place = tuple[int, int]  # A line and a column.
_NAME_OPERATIONS = ("GLOBAL", "DEREF", "CLOSURE", "NAME", "FAST")


@functools.lru_cache(maxsize=256)
def guard_names(code: types.CodeType) -> frozenset[str]:
    """Return the names that a function uses only in the conditions of ``if ...: raise``."""
    raises = any(each.opname == "RAISE_VARARGS" for each in dis.get_instructions(code))
    may_catch = bool(code.co_exceptiontable)
    if not raises or may_catch:
        return frozenset()
    guards = list(_guards(code))
    inside, outside = set(), set()
    for name, place in _uses(code):
        if any(start <= place < end for start, end in guards):
            inside.add(name)
        else:
            outside.add(name)
    return frozenset(inside - outside)


def _guards(code: types.CodeType) -> Iterator[tuple[_Place, _Place]]:
    """Yield the start and the end of each ``if ...: raise``; none if there is no source."""
    try:
        statements = list(ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))))
    except (SyntaxError, ValueError):
        return
    for node in statements:
        if not isinstance(node, ast.If) or not isinstance(node.body[0], ast.Raise):
            continue
        assigns = any(isinstance(each, ast.NamedExpr) for each in ast.walk(node.test))
        last = node.body[0]
        if not assigns:
            yield (node.lineno, node.col_offset), (last.end_lineno or 0, last.end_col_offset or 0)


def _uses(code: types.CodeType) -> Iterator[tuple[str, _Place]]:
    for each in dis.get_instructions(code):
        if any(kind in each.opname for kind in _NAME_OPERATIONS) and each.positions:
            place = each.positions.lineno or 0, each.positions.col_offset or 0
            # From Python 3.13 on, one instruction may load two names.
            names = each.argval if isinstance(each.argval, tuple) else (each.argval,)
            yield from ((name, place) for name in names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            # An inner function may catch an error, so none of its uses counts as a guard.
            yield from ((name, (0, 0)) for name, _ in _uses(constant))
