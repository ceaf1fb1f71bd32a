"""A local Dask cluster, or one that runs already."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from uq.core import InputError
from uq.core.checks import as_count

#: Keeps a status page, which Dask always serves, off the network.
LOOPBACK = "127.0.0.1:0"

_CONNECT_SECONDS = 10
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class DaskExecutor(Executor):
    """An executor that owns its `client`, and its `cluster` if it has made one."""

    def __init__(self, client: Any, cluster: Any = None) -> None:
        self.client, self.cluster = client, cluster
        # Dask takes calls to be pure, and would merge equal ones.
        self._executor = client.get_executor(pure=False)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Start a call on a worker."""
        future: Future[Any] = self._executor.submit(fn, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Close the connection and any cluster of its own, which ends the calls under way."""
        self._executor.shutdown(wait=False)
        self.client.close()
        if self.cluster is not None:
            self.cluster.close()


def dask_executor(
    address: str | None = None, workers: int | None = None, cores_per_run: int = 1
) -> DaskExecutor:
    """Connect to the scheduler at `address`, or start a local cluster on `workers` cores."""
    import distributed
    from dask import config

    dask: Any = distributed
    if address is not None:
        try:
            return DaskExecutor(
                dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address!r}: {error}. Check that it runs."
            ) from error
    cores = as_count((os.cpu_count() or 1) if workers is None else workers, "workers")
    # Dask would put its limits on threads into this process' environment, for all later solvers.
    threads = as_count(cores_per_run, "cores_per_run")
    limits = {name: os.environ.get(name, str(threads)) for name in _THREAD_LIMITS}
    with _environment(limits), config.set({"distributed.nanny.pre-spawn-environ": {}}):
        cluster = dask.LocalCluster(
            n_workers=max(cores // threads, 1),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=LOOPBACK,
            worker_dashboard_address=LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,  # Dask would otherwise end a run that needs more than an even share.
            env=limits,  # For workers that are started again.
        )
    return DaskExecutor(dask.Client(cluster, set_as_default=False), cluster)


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    """Set variables for a while, and drop all that are new at the end."""
    before = set(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        for name in set(os.environ) - before:
            del os.environ[name]
