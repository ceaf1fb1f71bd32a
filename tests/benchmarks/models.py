"""What running and storing cost, beside the runs themselves."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import bound, timed_once
from uq.models import Model


def milliseconds(x, **options):
    with Model(lambda point: point[0], progress=False, **options) as model:
        took, _ = timed_once(lambda: model(x))
    return 1e3 * took / len(x)


def one_at_a_time(x, store):
    with Model(lambda point: point[0], store=store, progress=False) as model:
        took, _ = timed_once(lambda: [model(point) for point in x])
    return 1e3 * took / len(x)


def rows():
    x = np.random.default_rng(0).random((100_000, 10))
    with tempfile.TemporaryDirectory() as folder:
        first, second = Path(folder, "1.sqlite"), Path(folder, "2.sqlite")
        yield bound("a stored run of 100,000, in ms", milliseconds(x, store=first), 1, ".2f")
        yield bound("finding it again, in ms", milliseconds(x, store=first), 1, ".3f")
        single = one_at_a_time(x[:5000], Path(folder, "3.sqlite"))
        yield bound("a stored run that is a call of its own, in ms", single, 1, ".2f")
        mesh = Path(folder, "mesh")
        mesh.write_bytes(bytes(2**28))
        watched = milliseconds(x[:10_000], store=Path(folder, "4.sqlite"), depends_on=mesh)
        yield bound(
            "a stored run of 10,000 that depend on a file of 256 MB, in ms", watched, 1, ".2f"
        )
        yield bound(
            "a stored run of 100,000 on two workers, in ms",
            milliseconds(x, store=second, workers=2),
            1,
            ".2f",
        )
