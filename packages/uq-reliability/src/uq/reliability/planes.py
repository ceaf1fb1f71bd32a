"""The failure domain as a union of modes, each an intersection of half-spaces at design points."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from uq.core.checks import Floats
from uq.reliability.design_points import Path
from uq.reliability.limit_state import LimitState
from uq.sampling import design

_POINTS = 2**15


class Mode(NamedTuple):
    """The points z with ``normals @ z >= offsets``, which all have ``alpha @ z >= beta``."""

    normals: Floats
    offsets: Floats
    alpha: Floats
    beta: float


def modes(state: LimitState, paths: list[Path], betas: list[float] | None = None) -> list[Mode]:
    """Return the ways in which the system fails; `betas` moves the planes."""
    offset = dict(zip(paths, betas or [path.beta for path in paths], strict=True))
    found = []
    for members in state.cut_sets(state.runs.y[0].size):
        choices = [_ways([path for path in paths if path.output == j]) for j in members]
        for ways in itertools.product(*choices):
            planes = [path for way in ways for path in way]
            normals, offsets = (
                np.array([p.alpha for p in planes]),
                np.array([offset[p] for p in planes]),
            )
            if len(planes) == 1:
                found.append(Mode(normals, offsets, normals[0], offsets[0]))
            elif (corner := _nearest(normals, offsets)) is not None:
                beta = math.hypot(*corner)
                found.append(
                    Mode(normals, offsets, corner / beta if beta else normals[0], beta or -math.inf)
                )
    return found


def probability(union: list[Mode]) -> float:
    """Sample each mode's half-space, and count every point once (Owen et al., 2019)."""
    if len(union) < 2 and all(len(mode.offsets) == 1 for mode in union):
        return float(sum(special.ndtr(-mode.beta) for mode in union))
    basis = np.linalg.qr(np.vstack([mode.normals for mode in union]).T)[0]
    u, total = design(_POINTS, basis.shape[1] + 1, "sobol", 0), 0.0
    for i, mode in enumerate(union):
        if not (mass := special.ndtr(-mode.beta)):
            continue
        z, alpha = special.ndtri(u[:, 1:]), mode.alpha @ basis
        z += np.outer(-special.ndtri(u[:, 0] * mass) - z @ alpha, alpha)
        inside = np.array(
            [(z @ (m.normals @ basis).T >= m.offsets - 1e-9).all(axis=1) for m in union]
        )
        total += mass * np.mean(inside[i] / np.maximum(inside.sum(axis=0), 1))
    return min(float(total), 1.0)


def _ways(paths: list[Path]) -> list[list[Path]]:
    """An output fails beyond any of its planes or, if the origin fails, between all of them."""
    return [paths] if paths and all(p.beta < 0 for p in paths) else [[path] for path in paths]


def _nearest(normals: Floats, offsets: Floats) -> Floats | None:
    """Return the intersection's point nearest the origin, if any (Lawson and Hanson, 1974)."""
    matrix, target = np.vstack([normals.T, offsets]), np.append(np.zeros(normals.shape[1]), 1)
    residual = matrix @ optimize.nnls(matrix, target)[0] - target
    return None if residual[-1] > -1e-6 else np.asarray(-residual[:-1] / residual[-1])
