"""What this package registers."""

from types import ModuleType

from uq.core import hookimpl
from uq.study.analyses.calibration import calibration
from uq.study.analyses.error_by_runs.analysis import error_by_runs
from uq.study.analyses.failed_runs.analysis import failed_runs
from uq.study.analyses.fields.analysis import fields
from uq.study.analyses.interface import Analysis
from uq.study.analyses.moments import moments
from uq.study.analyses.reliability import reliability
from uq.study.analyses.sensitivity import sensitivity
from uq.study.commands import check, demo, fit, new_plugin, plugins, predict, run, sample
from uq.study.study_result import StudyResult


@hookimpl
def uq_analyses() -> dict[str, Analysis]:
    """Offer the built-in analyses."""
    return {
        "moments": moments,
        "fields": fields,
        "failed_runs": failed_runs,
        "error_by_runs": error_by_runs,
        "sensitivity": sensitivity,
        "reliability": reliability,
        "calibration": calibration,
    }


@hookimpl
def uq_commands() -> dict[str, ModuleType]:
    """Offer the built-in commands."""
    return {
        "check": check,
        "demo": demo,
        "fit": fit,
        "new-plugin": new_plugin,
        "plugins": plugins,
        "predict": predict,
        "run": run,
        "sample": sample,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the result of a study."""
    return {"study_result": StudyResult}
