"""Runs in a SQLite file, each committed as it ends."""

import os
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from uq.core import InputError, Table, atomic_writer, table_row
from uq.core.checks import Floats, suggest
from uq.models.processes import alive, own_identity

FORMAT = 1

_APPLICATION = 0x75717273  # "uqrs"
_PATIENCE = 600.0  # Seconds to wait for another process' write.
_PRECIOUS = 1.0  # A run of so many seconds is worth a write that outlasts a power cut.
_SCHEMA = (
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, model TEXT NOT NULL, point BLOB NOT NULL, output BLOB,
        scalar INTEGER NOT NULL, status TEXT NOT NULL, finished REAL NOT NULL,
        seconds REAL NOT NULL, folder TEXT NOT NULL, error TEXT NOT NULL)""",
    "CREATE INDEX runs_by_point ON runs (model, point)",
    """CREATE TABLE claims (
        model TEXT, point BLOB, owner TEXT, host TEXT, pid INTEGER, born REAL,
        PRIMARY KEY (model, point)) WITHOUT ROWID""",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class Run(NamedTuple):
    """One attempt. It has succeeded if `error` is empty; `output` is 0-D for a scalar."""

    point: Floats
    output: Floats | None
    seconds: float
    error: str = ""
    folder: str = ""
    finished: float = 0.0


class RunStore:
    """A file of runs, which several processes on one machine can share.

    The runs of each version of a model are kept apart, under its fingerprint. Methods that take
    `model` mean by default the version with the latest run.
    """

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.path = Path(path).absolute()
        if not create and not self.path.is_file():
            raise InputError(f"there is no run store {self.path}. Check the path.")
        self._lock, self._owner = threading.RLock(), (uuid.uuid4().hex, *own_identity())
        self._synchronous = False
        with self._guard():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                self.path, timeout=_PATIENCE, isolation_level=None, check_same_thread=False
            )
            try:
                self._open(create)
            except BaseException:
                self._db.close()
                raise

    def models(self) -> dict[str, int]:
        """Return each version's fingerprint with its number of good runs, the latest last."""
        query = "SELECT model, SUM(status = 'ok') FROM runs GROUP BY model ORDER BY MAX(id)"
        with self._guard():
            return dict(self._db.execute(query))

    def runs(self, model: str | None = None) -> list[Run]:
        """Return all attempts, failed ones too, in the order in which they ended."""
        known = self.models()
        if model is not None and model not in known:
            raise InputError(f"{self.path} has no model {model!r}. {suggest(model, known)}")
        query = """SELECT point, output, scalar, seconds, error, folder, finished
            FROM runs WHERE model = ? ORDER BY id"""
        with self._guard():
            rows = self._db.execute(query, [model or next(reversed(known), "")])
            return [Run(_array(p), o and _array(o, scalar), *rest) for p, o, scalar, *rest in rows]

    def table(self, names: Sequence[str] | None = None, model: str | None = None) -> Table:
        """Return the good runs. `names` are the inputs' and then the outputs'."""
        good = [run for run in self.runs(model) if not run.error]
        header, values = _columns(good, names)
        return Table(header, values, np.arange(len(good)) + 2)

    def export(
        self,
        path: str | os.PathLike[str],
        names: Sequence[str] | None = None,
        model: str | None = None,
    ) -> None:
        """Write a CSV table of each point's good run, or else of its last failure."""
        last = {
            run.point.tobytes(): run for run in sorted(self.runs(model), key=lambda r: not r.error)
        }
        runs = sorted(last.values(), key=lambda run: run.finished)
        header, values = _columns(runs, names)
        extra = [
            f"{name}_" if name in header else name
            for name in ("status", "finished", "seconds", "folder", "error")
        ]
        with atomic_writer(path) as file:
            file.write(table_row([*header, *extra]).encode())
            for run, numbers in zip(runs, values.tolist(), strict=True):
                when = datetime.fromtimestamp(run.finished, UTC).isoformat(timespec="seconds")
                facts = "failed" if run.error else "ok", when, run.seconds, run.folder
                file.write(table_row([*numbers, *facts, " ".join(run.error.split())]).encode())

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _find(self, model: str, x: Floats) -> list[Floats | None]:
        """Return each point's stored output."""
        query = "SELECT output, scalar FROM runs WHERE model = ? AND point = ? AND status = 'ok'"
        with self._guard():
            rows = (self._db.execute(query, (model, _key(point))).fetchone() for point in x)
            return [row and _array(*row) for row in rows]

    def _claim(self, model: str, x: Floats) -> tuple[list[Floats | None], list[bool]]:
        """Return the outputs that exist by now, and which other points are ours to run."""
        query = "SELECT owner, host, pid, born FROM claims WHERE model = ? AND point = ?"
        with self._writing():
            found, ours = self._find(model, x), []
            for point, output in zip(x, found, strict=True):
                key = model, _key(point)
                holder = self._db.execute(query, key).fetchone()
                taken = holder and holder[0] != self._owner[0] and alive(*holder[1:])
                ours.append(output is None and not taken)
                if ours[-1]:
                    self._db.execute(
                        "REPLACE INTO claims VALUES (?, ?, ?, ?, ?, ?)", key + self._owner
                    )
        return found, ours

    def _add(self, model: str, runs: list[Run]) -> None:
        now = time.time()
        rows = [
            (
                model,
                _key(run.point),
                None if run.output is None else run.output.astype("<f8").tobytes(),
                run.output is not None and not run.output.ndim,
                "failed" if run.error else "ok",
                now,
                run.seconds,
                *(text.encode(errors="replace").decode() for text in (run.folder, run.error)),
            )
            for run in runs
        ]
        with self._writing(sum(run.seconds for run in runs) > _PRECIOUS):
            self._db.executemany("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            keys = (row[:2] for row in rows)
            self._db.executemany("DELETE FROM claims WHERE model = ? AND point = ?", keys)

    def _release(self) -> None:
        with self._writing():
            self._db.execute("DELETE FROM claims WHERE owner = ?", self._owner[:1])

    def _open(self, create: bool) -> None:
        def state() -> tuple[int, int, int]:
            query = """SELECT application_id, user_version, (SELECT COUNT(*) FROM sqlite_master)
                FROM pragma_application_id, pragma_user_version"""
            application, version, tables = self._db.execute(query).fetchone()
            return application, version, tables

        if create and not any(state()):
            with self._writing(synchronous=True):
                for statement in () if any(state()) else _SCHEMA:
                    self._db.execute(statement)
        application, version, _ = state()
        if application != _APPLICATION:
            raise InputError(f"{self.path} is not a run store. Choose another file.")
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade uq."
            )
        # SQLite does not wait for this one lock by itself.
        deadline = time.monotonic() + _PATIENCE
        while create:
            try:
                self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
                self._synchronous = create = False
            except sqlite3.OperationalError as error:
                if (
                    error.sqlite_errorcode & 255 != sqlite3.SQLITE_BUSY
                    or time.monotonic() > deadline
                ):
                    raise
                time.sleep(0.01)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"cannot use the run store {self.path}: {error}. Check the path and the disk."
            ) from error

    @contextmanager
    def _writing(self, synchronous: bool = False) -> Iterator[None]:
        with self._guard():
            if synchronous != self._synchronous:
                self._db.execute(f"PRAGMA synchronous = {'FULL' if synchronous else 'NORMAL'}")
                self._synchronous = synchronous
            try:
                self._db.execute("BEGIN IMMEDIATE")
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")


def _key(point: Floats) -> bytes:
    return (point + 0.0).astype("<f8", copy=False).tobytes()  # The sum turns -0 into 0.


def _array(data: bytes, scalar: bool = False) -> Floats:
    values = np.frombuffer(data, "<f8")
    return values.reshape(()) if scalar else values


def _columns(runs: list[Run], names: Sequence[str] | None) -> tuple[tuple[str, ...], Floats]:
    d = max((len(run.point) for run in runs), default=0)
    k = max((run.output.size for run in runs if run.output is not None), default=0)
    header = [*(f"x{j}" for j in range(d)), *(["y"] if k == 1 else (f"y{j}" for j in range(k)))]
    header[: len(names or ())] = names or ()
    values = np.full((len(runs), len(header)), np.nan)
    for row, run in zip(values, runs, strict=True):
        row[: len(run.point)] = run.point
        if run.output is not None:
            row[d : d + run.output.size] = run.output
    return tuple(header), values
