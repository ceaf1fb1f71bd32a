"""Running a page's examples in the present folder. It needs no package beyond those that they use.

A block with a title is a file, ``pycon`` a Python session, and ``console`` the ``uq`` command.
"""

import contextlib
import doctest
import importlib
import io
import re
import shlex
from pathlib import Path

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_page(page):
    names, blocks = {"__name__": "__main__"}, BLOCK.findall(Path(page).read_text(encoding="utf-8"))
    for language, title, code in blocks:
        if title:
            Path(title).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "console":
            run_commands(code)
        elif language == "pycon":
            run_python(code, names, Path(page))
        else:
            assert language != "python", "an example must be a pycon block, or a titled file"
    return len(blocks)


def run_python(code, names, page):
    example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
    report = []
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(report)
    names.update(example.globs)


def run_commands(session):
    from uq.study.cli import main

    for step in session.split("$ uq ")[1:]:
        command, _, expected = step.partition("\n")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main(shlex.split(command)) == 0
        assert doctest.OutputChecker().check_output(expected, printed.getvalue(), FLAGS), (
            printed.getvalue()
        )
