"""``python -m uq.study`` is the ``uq`` command."""

from uq.study.cli import process

raise SystemExit(process())
