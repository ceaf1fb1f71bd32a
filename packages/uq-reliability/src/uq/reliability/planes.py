"""The failure domain as a union of modes, each an intersection of half-spaces at design points."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from uq.core.checks import Floats
from uq.reliability.limit_state import LimitState
from uq.reliability.paths import Path
from uq.sampling import design

_INTEGRATION_POINTS = 2**15


class Mode(NamedTuple):
    """The points z with ``normals @ z >= offsets``, which all have ``alpha @ z >= beta``."""

    normals: Floats
    offsets: Floats
    alpha: Floats
    beta: float


def modes(state: LimitState, paths: list[Path], betas: list[float] | None = None) -> list[Mode]:
    """Return the system's failure modes. `betas` replaces the planes' distances from the origin."""
    offset_of = dict(zip(paths, betas or [path.beta for path in paths], strict=True))
    found = []
    for cut_set in state.cut_sets(state.runs.y[0].size):
        regions = [_failure_regions([path for path in paths if path.output == j]) for j in cut_set]
        # A mode is the intersection of one failure region of each output in the cut set.
        for combination in itertools.product(*regions):
            planes = [path for region in combination for path in region]
            normals = np.array([path.alpha for path in planes])
            offsets = np.array([offset_of[path] for path in planes])
            mode = _intersection(normals, offsets)
            if mode is not None:
                found.append(mode)
    return found


def probability(union: list[Mode]) -> float:
    """Return the probability of a union of modes (Owen et al., 2019).

    Each mode's half-space is sampled, and a point is divided among the modes that contain it.
    """
    if not union:
        return 0.0
    if is_half_space(union):
        return float(special.ndtr(-union[0].beta))
    # Only the directions that the normals span matter.
    basis = np.linalg.qr(np.vstack([mode.normals for mode in union]).T)[0]
    u = design(_INTEGRATION_POINTS, basis.shape[1] + 1, "sobol", 0)
    total = 0.0
    for i, mode in enumerate(union):
        mass = special.ndtr(-mode.beta)
        if mass == 0:
            continue
        # Replace each point's component along alpha by one from the tail beyond beta.
        z, alpha = special.ndtri(u[:, 1:]), mode.alpha @ basis
        tail = -special.ndtri(u[:, 0] * mass)
        z += np.outer(tail - z @ alpha, alpha)
        inside = np.array(
            [(z @ (other.normals @ basis).T >= other.offsets - 1e-9).all(axis=1) for other in union]
        )
        total += mass * np.mean(inside[i] / np.maximum(inside.sum(axis=0), 1))
    return min(float(total), 1.0)


def is_half_space(union: list[Mode]) -> bool:
    """Return whether a single plane bounds the failure domain."""
    return len(union) == 1 and len(union[0].offsets) == 1


def _failure_regions(paths: list[Path]) -> list[list[Path]]:
    """An output fails beyond any of its planes or, if the origin fails, between all of them."""
    origin_fails = bool(paths) and all(path.beta < 0 for path in paths)
    return [paths] if origin_fails else [[path] for path in paths]


def _intersection(normals: Floats, offsets: Floats) -> Mode | None:
    """Return the mode that the half-spaces have in common, or None if it is empty."""
    if len(offsets) == 1:
        return Mode(normals, offsets, normals[0], offsets[0])
    corner = _nearest_point(normals, offsets)
    if corner is None:
        return None
    beta = math.hypot(*corner)
    if beta == 0:  # The mode contains the origin, so the whole space is sampled for it.
        return Mode(normals, offsets, normals[0], -math.inf)
    return Mode(normals, offsets, corner / beta, beta)


def _nearest_point(normals: Floats, offsets: Floats) -> Floats | None:
    """Return the intersection's point nearest the origin, if any (Lawson and Hanson, 1974)."""
    matrix = np.vstack([normals.T, offsets])
    target = np.append(np.zeros(normals.shape[1]), 1)
    residual = matrix @ optimize.nnls(matrix, target)[0] - target
    return None if residual[-1] > -1e-6 else np.asarray(-residual[:-1] / residual[-1])
