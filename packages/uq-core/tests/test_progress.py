import sys
import threading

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


def test_on_a_terminal_only_slow_work_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for delay, expected in ((1000, ""), (0, "steps 2")):
        monkeypatch.setattr(progress, "_DELAY", delay)
        with Progress("steps") as bar:
            bar.advance(2)
        assert capsys.readouterr().err.rpartition("\r")[2].strip() == expected
