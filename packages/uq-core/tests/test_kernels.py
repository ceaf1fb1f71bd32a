import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from uq.core import InputError, Progress, jit, over_rows
from uq.core.computing.kernel_cache import _NEWEST_CHECKED_NUMBA

KERNEL = """
from uq.core import jit

@jit
def double(x):
    return 2 * x

print(double(21))
"""


def test_a_kernel_sees_nan_and_divides_by_zero_as_numpy_does():
    @jit
    def probe(a, b):
        return np.isnan(a / b), np.isinf(1 / b)

    assert probe(0.0, 0.0) == (True, True)


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "kernel.py"]
    first, second = (subprocess.run(command, env=env, capture_output=True, text=True) for _ in "12")
    assert (first.stdout, second.stdout) == ("42\n", "42\n")
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_a_kernel_runs_where_nothing_can_be_cached():
    # Code given by -c has no file to put a cache beside.
    done = subprocess.run([sys.executable, "-c", KERNEL], capture_output=True, text=True)
    assert done.stdout == "42\n"


@pytest.mark.parametrize("threads", ["1", "3"])
def test_each_row_is_worked_on_once_in_the_same_slices(monkeypatch, threads):
    monkeypatch.setenv("UQ_NUM_THREADS", threads)
    seen = []
    over_rows(lambda rows: seen.append((rows.start, rows.stop)), 10, 4)
    assert sorted(seen) == [(0, 4), (4, 8), (8, 10)]


def test_an_error_on_any_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("UQ_NUM_THREADS", "2")
    with pytest.raises(ZeroDivisionError):
        over_rows(lambda rows: 1 / (rows.start - 7), 20, 1)


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("UQ_NUM_THREADS", "many")
    with pytest.raises(InputError, match="UQ_NUM_THREADS"):
        over_rows(print, 4, 1)


@pytest.mark.parametrize(("show", "drawn"), [(None, False), (False, False), (True, True)])
def test_progress_is_silent_off_a_terminal_unless_asked_for(capsys, show, drawn):
    with Progress("runs", 3, show) as bar:
        bar.advance(3)
    assert capsys.readouterr().err.endswith("3/3\n") == drawn


def test_cached_kernels_of_the_toolkit_and_of_others_run_in_a_new_process(tmp_path):
    # The toolkit's are loaded without Numba's compiler. Hashing needs symbols that this defines.
    (tmp_path / "mixed.py").write_text(
        "from uq.core import jit\n"
        "def lookup(key):\n    return {'a': 1, 'b': 2}[key]\n"
        "def double(x):\n    return 2 * x\n"
        "import sys; sys.modules['uq.own'] = sys.modules[__name__]\n"
        "double.__module__ = 'uq.own'\n"
        "print(jit(double)(21), 'numba.np.arraymath' in sys.modules, jit(lookup)('b'))\n"
    )
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "mixed.py"]
    first, second = (subprocess.check_output(command, env=variables, text=True) for _ in range(2))
    assert first.split() == ["42", "True", "2"]
    loads_compiler = numba.version_info.short > _NEWEST_CHECKED_NUMBA
    assert second.split() == ["42", str(loads_compiler), "2"]
