import os
import sys
import threading

import pytest

from uq.core import Progress
from uq.core.running import progress


def test_a_bar_ends_at_the_net_count_and_starts_no_thread(capsys):
    threads = set(threading.enumerate())
    with Progress("runs", 5, show=True) as bar:
        for steps in (2, 2, -1):
            bar.advance(steps)
        assert set(threading.enumerate()) <= threads
    printed = capsys.readouterr()
    assert not printed.out
    assert printed.err.endswith("3/5\n")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_terminal_that_reports_no_size_gets_a_bar(monkeypatch):
    screen, terminal = os.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with Progress("runs", 2, show=True) as bar:
            bar.advance(2)
        print("end", file=stream, flush=True)
        assert b"2/2" in shown.readline()


def test_on_a_terminal_only_slow_work_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for delay, expected in ((1000, ""), (0, "steps 2")):
        monkeypatch.setattr(progress, "_DELAY", delay)
        with Progress("steps") as bar:
            bar.advance(2)
        assert capsys.readouterr().err.rpartition("\r")[2].strip() == expected
