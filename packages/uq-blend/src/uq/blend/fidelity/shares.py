"""How a blend divides its weight between the costly runs alone and the corrected cheap model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.blend.fidelity.member import TwoFidelity
from uq.blend.weights import weigh
from uq.core import Surrogate, warn
from uq.core.checks import Floats
from uq.core.label_order import folds_of
from uq.transforms import Joint

# Below this error, as a share of the variance, the costly runs need no help.
_EXACT_ERROR = 1e-20
# Above this error, the surrogate of the cheap runs has found nothing but noise.
_NOISE_ERROR = 0.95
# The cheap runs are used only at these posterior odds of a relation. The prior odds are about 3.
_LEAST_LOG_ODDS = math.log(15)
# The member takes all the weight if its error is below this multiple of that of the costly runs
# alone. With few points, weights would follow chance, and the marginal likelihood has decided.
_CLEAR_RATIO, _FEW_RUNS_RATIO, _FEW_POINTS = 0.2, 1.0, 10
_LISTED_OUTPUTS = 8


class Shares(NamedTuple):
    """The ``(k,)`` weights of the corrected cheap model, and the held-out runs of the whole."""

    weights: Floats
    held_out: Floats


def is_exact(plain: Surrogate[Joint]) -> NDArray[np.bool_]:
    """Tell for each output whether the costly runs alone give it exactly."""
    return np.atleast_1d(plain.error.cv) < _EXACT_ERROR


def share_weight(plain: Surrogate[Joint], member: TwoFidelity | None) -> Shares:
    """Weigh the member against `plain`, the blend of the costly runs alone."""
    if member is None:
        return Shares(np.zeros(plain.y[0].size), plain.error.held_out)
    y, folds = plain.y.reshape(len(plain.x), -1), folds_of(plain.inputs, plain.x)
    held_out = np.stack([each.error.held_out.reshape(y.shape) for each in (plain, member)], axis=-1)
    errors = np.column_stack([np.atleast_1d(each.error.cv) for each in (plain, member)])
    # `error.cv` may count misses of the cheap surrogate where no costly run is. The costly runs
    # alone would do no better there, so an estimate above the held-out error counts half.
    errors[:, 1] /= np.sqrt(np.maximum(member._cv_scale, 1))
    weights, predicted = np.zeros(y.shape[1]), held_out[..., 0].copy()
    is_related = (member._log_odds > _LEAST_LOG_ODDS) & ~_is_noise(member)
    for k in np.flatnonzero(is_related & ~is_exact(plain)):
        plain_error, own_error = errors[k]
        has_few_runs = folds.max() < _FEW_POINTS
        if own_error < (_FEW_RUNS_RATIO if has_few_runs else _CLEAR_RATIO) * plain_error:
            weights[k], predicted[:, k] = 1, held_out[:, k, 1]
            continue
        residuals = y[:, k, None] - held_out[:, k]
        norms = np.linalg.norm(residuals, axis=0)
        residuals *= np.sqrt(errors[k]) / np.where(norms > 0, norms, 1)
        both, run_weights = weigh(residuals, np.zeros(2), folds)
        weights[k] = both[1]
        if weights[k]:
            predicted[:, k] = np.sum(run_weights * held_out[:, k], axis=1)
    return Shares(weights, predicted.reshape(plain.y.shape))


def warn_if_unused(plain: Surrogate[Joint], member: TwoFidelity | None, weights: Floats) -> None:
    """Say for which outputs the cheap runs have no weight, and why."""
    reasons = np.full(len(weights), "the costly runs alone predict as well", object)
    if member is not None:
        reasons[member._log_odds <= _LEAST_LOG_ODDS] = (
            f"the {len(plain.x)} costly runs show no clear relation to them. Check that both have "
            "the same inputs and outputs, in the same order"
        )
        reasons[_is_noise(member)] = (
            "they are constant, or cannot be predicted from their inputs. Check that their rows of "
            "x and y belong together, or add cheap runs"
        )
    reasons[is_exact(plain)] = "the costly runs alone give an exact fit"
    for reason in dict.fromkeys(reasons[weights == 0]):
        outputs = np.flatnonzero((reasons == reason) & (weights == 0)).tolist()
        listed = ", ".join(map(str, outputs[:_LISTED_OUTPUTS]))
        if len(outputs) > _LISTED_OUTPUTS:
            listed += f" and {len(outputs) - _LISTED_OUTPUTS} more"
        which = "" if len(outputs) == len(weights) else f" for the outputs in columns {listed}"
        warn(f"the cheap runs were of no use{which}: {reason}.")


def _is_noise(member: TwoFidelity) -> NDArray[np.bool_]:
    is_constant = np.ptp(member.cheap.y, axis=0) == 0
    return np.asarray(is_constant | (np.atleast_1d(member.cheap.error.cv) > _NOISE_ERROR))
