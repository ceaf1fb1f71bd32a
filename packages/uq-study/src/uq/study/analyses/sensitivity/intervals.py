"""The surrogate's share in the intervals of a method that ran on it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uq.core import UQWarning
from uq.core.checks import Floats
from uq.study.analyses.interface import Study
from uq.study.analyses.methods import surrogate_of
from uq.study.analyses.versions import has_versions

_VERSIONS = 32
_STUDENT_QUANTILE = 2.037  # At 97.5 %, for that many versions.
# The versions share their points with the surrogate, so that few of them show the differences.
_SIZES = {"shapley": {"n": 1024}, "morris": {"trajectories": 50}}


def with_surrogate_error(
    found: Any, study: Study, method: str, function: Callable[..., Any], options: Mapping[str, Any]
) -> Any:
    """Widen the intervals of a result, which hold only the method's sampling error."""
    if not has_versions(surrogate_of(study)):
        return found
    if method == "sobol":
        groups = options.get("groups") or {name: [name] for name in study.inputs.names}
        masks = np.array([np.isin(study.inputs.names, groups[name]) for name in found.names])
        margins = dict(zip(found.measures, study.versions._margins.of_indices(masks), strict=True))
    else:
        quiet = {"progress": False} if method == "shapley" else {}
        margins = _margins(study, function, {**options, **_SIZES[method], **quiet})

    widened = {}
    for measure, margin in margins.items():
        estimate, ends = getattr(found, measure)[..., None], getattr(found, f"{measure}_interval")
        wider = estimate + np.hypot(ends - estimate, margin.reshape(estimate.shape)) * [-1, 1]
        # The widening stops at what the measure can be: no size is negative, no share above 1.
        least = -np.inf if measure == "mu" else np.minimum(ends[..., :1], 0)
        most = np.inf if method == "morris" else np.maximum(ends[..., 1:], 1)
        widened[f"{measure}_interval"] = np.clip(wider, least, most)
    return replace(found, **widened)


def _margins(
    study: Study, function: Callable[..., Any], options: Mapping[str, Any]
) -> dict[str, Floats]:
    """Run the method on the surrogate and its versions, as the outputs of one model."""
    with warnings.catch_warnings(action="ignore", category=UQWarning):
        found = function(
            lambda x: study.versions._side_by_side(x, _VERSIONS), study.inputs, **options
        )
    margins = {}
    for measure in found.measures:
        if hasattr(found, f"{measure}_interval"):
            values = getattr(found, measure).reshape(len(found.names), 1 + _VERSIONS, -1)
            deviations = values[:, 1:] - values[:, :1]
            margins[measure] = _STUDENT_QUANTILE * np.sqrt(np.mean(deviations**2, axis=1))
    return margins
