"""Maximum likelihood."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uq.core import InputError, warn
from uq.core.checks import as_number, choose
from uq.marginals.fitting.sample import Guesses, Sample
from uq.marginals.fitting.search import Found, blind_guesses, guarded, is_distribution, minimise
from uq.marginals.parameters import constant


def maximise(family: Any, sample: Sample, given: dict[str, float | None]) -> Any:
    """Return the likeliest member of a family, with the `given` parameters held."""
    name, known = family.__name__, family._parameters()
    asked = {choose(key, known, f"parameter of {name}"): value for key, value in given.items()}
    fixed = {
        key: as_number(value, f"{key} of {name}")
        for key, value in (family._assumed(sample) | asked).items()
        if value is not None
    }
    if len(sample.x) == 1 and sample.exact.all() and not (asked and set(asked) <= set(fixed)):
        return constant(name, sample.least)

    def cost(dist: Any) -> float:
        if not family._hinted() and not is_distribution(dist, sample.probes):
            return math.inf
        return -sample.average(sample.log_probabilities(dist))

    try:
        with np.errstate(all="ignore"):
            found = _search(family, sample, cost, fixed)
            if found.cost == math.inf:
                raise InputError(_obstacle(family, sample, fixed))
    except (InputError, ArithmeticError) as error:
        raise InputError(
            f"{name} cannot be fitted to data from {sample.least:g} to {sample.most:g}: "
            f"{str(error).rstrip('.')}. Check the data and the fixed parameters, or choose "
            "another family."
        ) from error
    if not found.converged:
        warn(f"the fit of {name} did not settle; its likelihood may have no maximum for this data.")
    return family(**found.parameters)


def _search(family: Any, sample: Sample, cost: Any, fixed: dict[str, float]) -> Found:
    if not fixed and sample.exact.all() and (closed := family._estimate(sample)):
        return Found(closed, guarded(family, cost, closed), True)
    ranges = family._ranges(sample)

    def best(held: dict[str, float]) -> Found:
        if solved := _solve(family, sample, cost, held):
            return solved
        starts = [_guesses(family, sample, held)]
        if np.isinf(
            [sample.low, sample.high]
        ).any():  # Censored values lie further out than they seem.
            starts.append(_guesses(family, sample.spread_out(), held))
        searches = (minimise(family, cost, each, held, ranges, sample.spread) for each in starts)
        return min(searches, key=lambda found: found.cost)

    if family._whole is None or family._whole in fixed:
        return best(fixed)
    if solved := _solve(family, sample, cost, fixed):
        return solved
    return _best_whole(lambda k: best(fixed | {family._whole: k}), *ranges[family._whole])


def _solve(family: Any, sample: Sample, cost: Any, fixed: dict[str, float]) -> Found | None:
    """Return the result of the family's own solver, if that applies and succeeds."""
    if len(sample.x) < 2 or not sample.exact.all():
        return None
    try:
        parameters = family._likeliest(sample, fixed)
    except ArithmeticError:
        return None
    # A subclass may have parameters that the solver it inherits does not know.
    if parameters is None or parameters.keys() != set(family._parameters()):
        return None
    value = guarded(family, cost, parameters)
    return Found(parameters, value, True) if value < math.inf else None


def _guesses(family: Any, sample: Sample, fixed: dict[str, float]) -> Guesses:
    """Return starts, from the data with some room on each side if the data alone is too tight."""
    room = np.array([-0.1, 0.1]) * sample.spread
    ends = np.array([sample.least, sample.most]) + room
    if sample.least > 0:
        ends[0] = max(ends[0], sample.least / 2)
    padded = Sample.of(np.append(sample.x, ends), np.append(sample.weights, [sample.size / 10] * 2))
    own = sample if sample.least < sample.most else padded
    guesses: Guesses = family._guesses(own, fixed)
    if not guesses and (closed := family._estimate(own)):
        guesses = [closed] if family._smooth else [closed, family._estimate(padded)]
    if not guesses and family._positive:
        std = own.std if len(family._parameters()) > 1 else None
        guesses = [vars(family.from_moments(own.mean, std))]
    return guesses or blind_guesses([n for n in family._parameters() if n not in fixed], sample)


def _best_whole(at: Callable[[int], Found], least: float, most: float) -> Found:
    """Find the whole number with the least cost, by a search that assumes one valley."""
    found = functools.cache(at)
    low, high = math.ceil(least), math.floor(most)
    while low < high:
        middle = min(math.isqrt(low * high), high - 1)
        falling = found(middle + 1).cost < found(middle).cost
        low, high = (middle + 1, high) if falling else (low, middle)
    return found(low)


def _obstacle(family: Any, sample: Sample, fixed: dict[str, float]) -> str:
    """Say why the first guess gives the data no finite likelihood."""
    guess = _guesses(family, sample, fixed)[0] | fixed
    dist = family(**{name: guess[name] for name in family._parameters()})
    logs = sample.log_probabilities(dist)
    row = int(np.isinf(logs).argmax())
    if logs[row] == math.inf:
        return f"its density has a pole at the value {sample.x[row]:g}"
    return f"it cannot take the value {sample.x[row]:g}"
