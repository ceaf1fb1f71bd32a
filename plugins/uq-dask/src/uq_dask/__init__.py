"""Executors on Dask. Dask itself is imported when one is made."""

from uq.core import hookimpl
from uq_dask.clusters import dask_executor
from uq_dask.slurm import job_script, slurm_executor

__all__ = ["dask_executor", "job_script", "slurm_executor"]


@hookimpl
def uq_executors() -> dict[str, object]:
    """Offer the executors."""
    return {"dask": dask_executor, "slurm": slurm_executor}
