"""The kernels that are averaged: draws from a prior and, with enough runs, optimised ones."""

import functools
import math
from typing import NamedTuple

import numpy as np

from uq.blend.fidelity.kernel import Kernel
from uq.blend.fidelity.regression import Regression, View
from uq.core.checks import Floats

# The forms of the kernel, each with its leading term first, and their prior probabilities.
_FORMS: dict[tuple[str, ...], float] = {
    (): 0.04,
    ("linear",): 0.16,
    ("smooth",): 0.2,
    ("linear", "smooth"): 0.1,
    ("ratio", "smooth"): 0.12,
    ("curve",): 0.08,
    ("curve", "smooth"): 0.1,
    ("surface", "smooth"): 0.1,
    ("shift", "smooth"): 0.1,
}
# The draws of each form, for few runs and for many. With many, optimisation finds the rest.
_DRAWS, _FEWER_DRAWS, _MANY_RUNS = 16, 8, 40
# The ranges of the log-uniform priors. The coordinates' length is in units of the root of their
# total variance, and a share is that of a second term or of the noise beside the leading term.
_LENGTHS = (0.2, 4.0)
_CHEAP_LENGTHS = (0.7, 6.0)
_SECOND_SHARES = (1e-4, 3.0)
_NOISE_SHARES = (1e-8, 1.0)
# An input without effect on the cheap output still has this share of the mean sensitivity.
_LEAST_SENSITIVITY = 0.03
# From this many runs, the best kernels of this many forms are optimised.
_OPTIMISED_FROM, _OPTIMISED = 8, 3
_ITERATIONS = 25
# The standard deviations of the logarithms around their start, in an optimisation.
_RATE_STD, _OTHER_STD = 2.0, 5.0


class Candidate(NamedTuple):
    """A regression, and the logarithm of its prior probability."""

    regression: Regression
    log_prior: float
    is_optimised: bool = False

    @property
    def log_weight(self) -> float:
        """The logarithm of its posterior probability, up to a constant."""
        return self.log_prior + self.regression.log_evidence

    @property
    def log_weight_with_cheap(self) -> float:
        """The part of `log_weight` in which the cheap output plays a part."""
        return self.log_prior + float(np.logaddexp.reduce(self.regression.log_evidences[1:]))

    @property
    def log_weight_without_cheap(self) -> float:
        """The part of `log_weight` in which it plays none."""
        return self.log_prior + float(self.regression.log_evidences[0])


def candidates(views: list[View], sensitivities: Floats) -> list[Candidate]:
    """Return the candidates for one output.

    `sensitivities` tells for each coordinate how much the cheap output depends on it.
    """
    runs = len(views[0].z)
    draws = _DRAWS if runs < _MANY_RUNS else _FEWER_DRAWS
    found = []
    for form, probability in _FORMS.items():
        kernels = [_kernel(form, levels, sensitivities) for levels in _levels(draws)]
        kernels = kernels if form else kernels[:1]
        log_prior = math.log(probability / len(kernels))
        for view in views:
            for kernel in kernels:
                found.append(Candidate(Regression(view, kernel.with_shares(view.sites)), log_prior))
    if runs < _OPTIMISED_FROM:
        return found

    best_of_form: dict[tuple[object, ...], Candidate] = {}
    for each in sorted(found, key=lambda each: -each.log_weight_with_cheap):
        if each.regression.kernel.amplitudes:
            form_key = (each.regression.view.costly_scale.sign, *each.regression.kernel.amplitudes)
            best_of_form.setdefault(form_key, each)
    optimised = [_optimised(each, True) for each in list(best_of_form.values())[:_OPTIMISED]]
    # The cheap runs must not get the credit for what optimisation alone achieves.
    smooth = [each for each in found if "smooth" in each.regression.kernel.amplitudes]
    without_cheap = max(smooth, key=lambda each: each.log_weight_without_cheap)
    return [*found, *optimised, _optimised(without_cheap, False)]


@functools.cache
def _levels(draws: int) -> Floats:
    """Return evenly spread points of the unit cube, with a column for each random choice."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(6, scramble=False).random(draws) + 0.5 / draws)


def _kernel(form: tuple[str, ...], levels: Floats, sensitivities: Floats) -> Kernel:
    """Return the prior's kernel at some levels between 0 and 1. Its amplitudes are shares."""
    length, noise, second, follows_cheap, cheap_length, roughness = levels.tolist()
    # The difference of two models tends to depend on the inputs that the models depend on.
    rates = (sensitivities + _LEAST_SENSITIVITY * sensitivities.mean()) ** follows_cheap
    rates /= rates.sum() * _log_uniform(_LENGTHS, length) ** 2
    shares = dict(zip(form, [1.0, _log_uniform(_SECOND_SHARES, second)], strict=False))
    cheap_rate = _log_uniform(_CHEAP_LENGTHS, cheap_length) ** -2
    # The root gives more draws to the larger shares, which few runs can tell apart.
    noise_share = _log_uniform(_NOISE_SHARES, math.sqrt(noise))
    return Kernel(shares, noise_share, rates, cheap_rate, roughness < 0.5)


def _log_uniform(bounds: tuple[float, float], level: float) -> float:
    return float(bounds[0] * (bounds[1] / bounds[0]) ** level)


def _optimised(start: Candidate, with_cheap: bool) -> Candidate:
    """Return the most probable kernel near that of a candidate, with a length for each input."""
    from scipy import optimize

    view, kernel = start.regression.view, start.regression.kernel
    prior = 1 + int(start.regression.log_evidences[1:].argmax()) if with_cheap else 0
    origin = kernel.logarithms()
    stds = np.where(np.arange(len(origin)) < len(kernel.rates), _RATE_STD, _OTHER_STD)

    def cost(steps: Floats) -> tuple[float, Floats]:
        regression = Regression(view, kernel.with_logarithms(origin + stds * steps))
        value, gradient = regression.cost_and_gradient(prior)
        return value + float(steps @ steps) / 2, gradient * stds + steps

    steps = optimize.minimize(
        cost,
        np.zeros(len(origin)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-5, 5)] * len(origin),
        options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-4},
    ).x
    regression = Regression(view, kernel.with_logarithms(origin + stds * steps))
    return Candidate(regression, start.log_prior - float(steps @ steps) / 2, is_optimised=True)
