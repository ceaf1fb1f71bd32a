"""``python -m uq.study`` is the ``uq`` command."""

from uq.study.cli import main

raise SystemExit(main())
