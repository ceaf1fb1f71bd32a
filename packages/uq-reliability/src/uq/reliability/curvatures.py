"""The principal curvatures of g = 0 at a design point."""

import math

import numpy as np
from scipy import linalg

from uq.core.checks import Floats
from uq.reliability.design_points import Search
from uq.reliability.limit_state import LimitState
from uq.reliability.paths import Path

_STEP_FACTOR = 30  # The step of second differences, relative to that of first ones.
_NOISY_STEP = 0.5  # That step for a rounded or noisy g, in standard deviations.
# A curvature of a smooth g is known to this much, plus this share of the largest one.
_ABSOLUTE_ERROR, _RELATIVE_ERROR = 0.01, 0.1


def principal_curvatures(state: LimitState, path: Path, search: Search) -> Floats | None:
    """Return the eigenvalues of the Hessian in the tangent plane, divided by the slope.

    The result is None if the differences show noise that the search has not noticed.
    """
    tangents = linalg.null_space(path.alpha[None]).T
    if not len(tangents):
        return np.empty(0)
    if search.gradient is not None:
        above = search.slopes(state, path.z + search.step * tangents, path.output)
        below = search.slopes(state, path.z - search.step * tangents, path.output)
        hessian = (above - below) @ tangents.T / (2 * search.step * math.hypot(*path.slope))
        return np.asarray(np.linalg.eigvalsh((hessian + hessian.T) / 2), np.float64)
    # The second difference along the sum of tangents i and j is H_ii + 2 H_ij + H_jj.
    step = _NOISY_STEP if path.noise else _STEP_FACTOR * search.step
    i, j = np.triu_indices(len(tangents))
    steps = step * (tangents[i] + tangents[j])
    bends = _bends(state, path, steps)
    if not path.noise and _shows_noise(state, path, steps, bends):
        return None
    along = np.zeros((len(tangents), len(tangents)))
    along[i, j] = along[j, i] = bends.mean(axis=0) * np.sum((steps / step) ** 2, axis=1)
    hessian = (along - (along.diagonal() + along.diagonal()[:, None]) / 4) / 2
    return np.asarray(np.linalg.eigvalsh(hessian), np.float64)


def noise_in_pf(path: Path) -> float:
    """Return about the relative error of pf that the noise of g causes through the curvatures."""
    # The noise at the design point itself enters the second difference along every tangent.
    in_curvatures = path.noise * (len(path.z) - 1) / _NOISY_STEP**2
    return abs(path.beta) * in_curvatures / 2


def _bends(state: LimitState, path: Path, steps: Floats) -> Floats:
    """Return the ``(2, m)`` curvatures of g ahead of and behind the point, along m steps."""
    values = state.components(np.vstack([path.z + steps, path.z - steps]))[:, path.output]
    rises = (values.reshape(2, -1) - path.value) / math.hypot(*path.slope)
    return np.asarray(2 * rises / np.sum(steps**2, axis=1))


def _shows_noise(state: LimitState, path: Path, steps: Floats, bends: Floats) -> bool:
    """Return whether the two sides of a step disagree, and half of that step disagrees too."""
    allowed = _ABSOLUTE_ERROR + _RELATIVE_ERROR * np.abs(bends).max()
    gaps = np.abs(bends[0] - bends[1]) / 2
    worst = int(gaps.argmax())
    if gaps[worst] <= allowed or state.left < 2:
        return False
    at_half = _bends(state, path, steps[[worst]] / 2)
    return bool(abs(at_half.mean() - bends[:, worst].mean()) > allowed)
