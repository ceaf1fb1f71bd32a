"""Opening a store's SQLite file on any file system, and migrating it to the current format."""

import contextlib
import os
import shutil
import sqlite3
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from uq.core import InputError, warn

FORMAT = 2

_APPLICATION = 0x75717273  # "uqrs"
_BUSY_SECONDS = 600.0  # Seconds to wait for another process' write.
# SQLite's write-ahead log (WAL) needs shared memory, which these do not give reliably.
_NETWORK_SYSTEMS = (
    *("nfs", "lustre", "gpfs", "beegfs", "panfs", "ceph", "afs", "wekafs", "pvfs", "ocfs", "gfs"),
    *("cifs", "smb", "9p", "vboxsf", "virtiofs", "drvfs", "fuse."),
)
# The statements that lead to each format from the one before.
_MIGRATIONS = {
    1: (
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY, model TEXT NOT NULL, point BLOB NOT NULL, output BLOB,
            scalar INTEGER NOT NULL, status TEXT NOT NULL, finished REAL NOT NULL,
            seconds REAL NOT NULL, folder TEXT NOT NULL, error TEXT NOT NULL)""",
        "CREATE INDEX runs_by_point ON runs (model, point)",
        """CREATE TABLE claims (
            model TEXT, point BLOB, owner TEXT, host TEXT, pid INTEGER, born REAL,
            PRIMARY KEY (model, point)) WITHOUT ROWID""",
        f"PRAGMA application_id = {_APPLICATION}",
    ),
    2: (
        "ALTER TABLE claims ADD COLUMN folder_name TEXT NOT NULL DEFAULT ''",
        """CREATE TABLE versions (
            id INTEGER PRIMARY KEY, model TEXT NOT NULL, digests TEXT NOT NULL,
            settled INTEGER NOT NULL, grammar INTEGER NOT NULL)""",
        "CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL)",
    ),
}


def is_read_only(path: Path) -> bool:
    """Tell whether a store exists and may not be written. SQLite also writes beside the file."""
    if not path.is_file():
        return False
    has_write_bit = path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    has_access = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    return not has_write_bit or not has_access


def open_copy(path: Path) -> sqlite3.Connection:
    """Return a private copy of a store that may not be written, in the current format."""
    copy = _connect("")  # SQLite deletes a database without a name when it is closed.
    with _closed_on_error(copy):
        try:
            _copy_while_in_use(path, copy)
        except (FileNotFoundError, sqlite3.OperationalError):
            _copy_files(path, copy)
        _check(copy, path)
        _migrate(copy)
    return copy


def open_file(path: Path, for_writing: bool) -> sqlite3.Connection:
    """Return a connection. For writing, the file is created, or migrated to the current format."""
    path.parent.mkdir(parents=True, exist_ok=True)
    has_locks = _has_locks(path.parent)
    address = _address(path) if has_locks else f"{_address(path)}?vfs=unix-none"
    if has_locks and not _is_on_network(path):
        try:
            return _opened(address, path, for_writing, "WAL")
        except sqlite3.OperationalError as error:
            if _is_busy(error):
                raise
    if not has_locks and for_writing:
        warn(
            f"the file system of {path} has no file locks, so only one process may use the store "
            "at a time. Put the store on another disk if several are to share it."
        )
    _leave_wal(address, path)
    return _opened(address, path, for_writing, None)


def _address(path: Path) -> str:
    uri = path.as_uri()
    # SQLite takes no host in an address. A Windows network share goes into its path instead.
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _connect(address: str, busy_seconds: float = _BUSY_SECONDS) -> sqlite3.Connection:
    return sqlite3.connect(
        address, timeout=busy_seconds, isolation_level=None, check_same_thread=False, uri=True
    )


@contextlib.contextmanager
def _closed_on_error(db: sqlite3.Connection) -> Iterator[None]:
    try:
        yield
    except BaseException:
        db.close()
        raise


def _opened(address: str, path: Path, for_writing: bool, journal: str | None) -> sqlite3.Connection:
    db = _connect(address)
    with _closed_on_error(db):
        _check(db, path, may_be_empty=for_writing)
        if for_writing:
            _migrate(db)
            if journal:
                _set_journal(db, journal)
            db.execute("PRAGMA synchronous = NORMAL")
            db.executescript("BEGIN IMMEDIATE; COMMIT")  # It fails now if the journal cannot work.
    return db


def _check(db: sqlite3.Connection, path: Path, may_be_empty: bool = False) -> None:
    query = """SELECT application_id, user_version, (SELECT COUNT(*) FROM sqlite_master)
        FROM pragma_application_id, pragma_user_version"""
    application, version, tables = db.execute(query).fetchone()
    is_empty = (application, version, tables) == (0, 0, 0)
    may_become_store = is_empty and may_be_empty
    if application != _APPLICATION and not may_become_store:
        raise InputError(f"{path} is not a run store. Choose another file.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade uq."
        )


def _migrate(db: sqlite3.Connection) -> None:
    """Migrate a store in one transaction, so that a killed process leaves a valid store."""

    def version() -> int:
        return int(db.execute("PRAGMA user_version").fetchone()[0])

    if version() == FORMAT:
        return
    db.execute("BEGIN IMMEDIATE")
    for step in range(version() + 1, FORMAT + 1):  # Another process may have been faster.
        for statement in _MIGRATIONS[step]:
            db.execute(statement)
    db.execute(f"PRAGMA user_version = {FORMAT}")
    db.execute("COMMIT")


def _set_journal(db: sqlite3.Connection, journal: str) -> None:
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:  # SQLite does not wait for this one lock by itself.
        try:
            db.execute(f"PRAGMA journal_mode = {journal}").fetchall()
            return
        except sqlite3.OperationalError as error:
            if not _is_busy(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _leave_wal(address: str, path: Path) -> None:
    """Change to a rollback journal. With an exclusive lock, that needs no shared memory."""
    with contextlib.closing(_connect(address, busy_seconds=0)) as db:
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            _check(db, path, may_be_empty=True)
            db.execute("PRAGMA journal_mode = DELETE").fetchall()
        except sqlite3.OperationalError as error:
            if not _is_busy(error):  # Else another process uses the file, so its journal works.
                raise


def _is_busy(error: sqlite3.OperationalError) -> bool:
    primary_code = error.sqlite_errorcode & 0xFF
    return primary_code == sqlite3.SQLITE_BUSY


def _has_locks(folder: Path) -> bool:
    """Try a lock on another file: closing the store itself would drop this process' locks on it."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # As on Lustre that is mounted without flock.
            return False
    return True


def _is_on_network(path: Path) -> bool:
    real = path.resolve()
    if real.drive.startswith("\\\\"):
        return True
    try:
        mounts = [each for each in psutil.disk_partitions(all=True) if each.mountpoint]
    except OSError:
        return False
    above = [each for each in mounts if real.is_relative_to(each.mountpoint)]
    # Of two mounts at one place, as with autofs, the later one is in use.
    mount = max(reversed(above), key=lambda each: len(each.mountpoint), default=None)
    if mount is None:
        return False
    return mount.fstype.startswith(_NETWORK_SYSTEMS) or "remote" in mount.opts


def _copy_while_in_use(path: Path, copy: sqlite3.Connection) -> None:
    """Read through the shared memory of a process that has the store open."""
    Path(f"{path}-shm").stat()  # This raises FileNotFoundError if there is no such process.
    with contextlib.closing(_connect(f"{_address(path)}?mode=ro")) as source:
        source.backup(copy)


def _copy_files(path: Path, copy: sqlite3.Connection) -> None:
    """Read copies of the files, as SQLite must write to apply a killed process' log."""
    with tempfile.TemporaryDirectory() as folder:
        own = Path(folder, "runs.sqlite")
        for ending in ("", "-wal", "-journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{ending}", f"{own}{ending}")
        with contextlib.closing(_connect(_address(own))) as source:
            source.backup(copy)
