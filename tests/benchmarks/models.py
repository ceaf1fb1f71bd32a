"""What running and storing cost, beside the runs themselves."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import bound
from uq.models import Model


def milliseconds(x, **options):
    with Model(lambda point: point[0], progress=False, **options) as model:
        start = time.perf_counter()
        model(x)
        return 1e3 * (time.perf_counter() - start) / len(x)


def rows():
    x = np.random.default_rng(0).random((100_000, 10))
    with tempfile.TemporaryDirectory() as folder:
        first, second = Path(folder, "1.sqlite"), Path(folder, "2.sqlite")
        yield bound("a stored run of 100,000, in ms", milliseconds(x, store=first), 1, ".2f")
        yield bound("finding it again, in ms", milliseconds(x, store=first), 1, ".3f")
        yield bound(
            "a stored run of 100,000 on two workers, in ms",
            milliseconds(x, store=second, workers=2),
            1,
            ".2f",
        )
