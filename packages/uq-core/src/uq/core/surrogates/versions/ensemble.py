"""The plausible versions of a surrogate, and the intervals that follow from them."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uq.core.checks import Floats, Points, RandomSource, as_array, as_count, as_flag, as_rng
from uq.core.constant_outputs import are_constant, constant_in_words
from uq.core.errors import InputError, UQWarning, warn
from uq.core.surrogates.versions.errors import COUNT, Located
from uq.core.surrogates.versions.failure import FailureSpread, Margin, MarginError, failure_spread
from uq.core.surrogates.versions.inferred import ChangedInputs
from uq.core.surrogates.versions.margins import Margins, around, covering

_FEWEST_VERSIONS = 20
_LEAST_LEVEL = 1e-3
# The versions share the surrogate's predictions at the latest sets of points, up to these limits.
_REMEMBERED_SETS, _REMEMBERED_POINTS = 32, 2**17
_BATCH_POINTS = 2**13


class Version:
    """One model that the runs cannot tell from the true one. `Versions` makes them.

    Parameters
    ----------
    versions, number
        The `Versions` that it belongs to, and its place among them. None is the surrogate itself.

    Attributes
    ----------
    inputs
        The surrogate's inputs. If those were inferred, another distribution that the runs allow,
        with only `names`, `dim`, `labels`, `sample`, `from_uniform` and `from_normal`.

    Examples
    --------
    >>> import numpy as np
    >>> from uq.core import Versions
    >>> from uq.kriging import Kriging
    >>> x = np.linspace(0, 3, 12)
    >>> version = next(iter(Versions(Kriging.fit(None, x, np.sin(x)))))
    >>> version.predict([1.0]).round(1)
    array([0.8])
    """

    def __init__(self, versions: "Versions", number: int | None) -> None:
        self._versions, self._number = versions, number  # None is the surrogate itself.
        self.inputs: Any = versions.surrogate.inputs
        changes = versions._margins.changes
        if changes is not None and number is not None:
            self.inputs = ChangedInputs(self.inputs, changes, number)

    def predict(self, x: Points) -> Floats:
        """Return this version's outputs at points.

        Parameters
        ----------
        x
            ``(n, d)`` points.

        Returns
        -------
        ndarray
            ``(n,)`` or ``(n, k)``, as the surrogate's `predict`.
        """
        surrogate, errors = self._versions.surrogate, self._versions._margins.errors
        if self._number is None:
            return np.asarray(surrogate.predict(x))
        batches = self._versions._located(surrogate._points(x))
        outputs = [each.predicted + errors.of_version(each, self._number) for each in batches]
        return np.asarray(surrogate._shaped(np.vstack(outputs)))

    def simulate(self, x: Points, rng: RandomSource = None) -> Floats:
        """Return `predict` plus the noise of a random simulator, whose size is unsure too.

        Parameters
        ----------
        x
            ``(n, d)`` points.
        rng
            For the noise.

        Returns
        -------
        ndarray
            ``(n,)`` or ``(n, k)``, as `predict`.
        """
        surrogate, predicted = self._versions.surrogate, self.predict(x)
        noise = surrogate.simulate(x, rng) - surrogate.predict(x)
        if self._number is not None:
            noise *= self._versions._margins.errors.noise_factors[self._number]
        return np.asarray(predicted + noise)

    def __repr__(self) -> str:
        return f"<Version of {self._versions.surrogate!r}>"


class Versions:
    """Plausible versions of a surrogate, which give any answer a 95 % interval.

    Each of the 200 versions is the surrogate plus an error that it may have. The errors follow its
    error bars, and are calibrated on the runs that its cross-validation held out. Nothing is
    fitted again. Iterating yields the versions, each with `predict`, `simulate` and `inputs`.

    Parameters
    ----------
    surrogate
        Any `Surrogate`.
    inputs_inferred
        Whether its inputs were fitted to its runs, as by ``Joint.fit(x)``. The intervals then
        include what so many runs leave unknown of their distribution.
    rng
        For the versions' random errors.

    Examples
    --------
    >>> import numpy as np
    >>> from uq.core import Versions
    >>> from uq.marginals import Uniform
    >>> from uq.pce import PCE
    >>> from uq.transforms import Joint
    >>> inputs = Joint([Uniform(0, 1)])
    >>> x = inputs.sample(12, "lhs", rng=0)
    >>> low, high = Versions(PCE.fit(inputs, x, np.sqrt(x[:, 0]))).mean_interval()
    >>> print(low < 2 / 3 < high, high - low < 0.05)
    True True
    """

    def __init__(
        self, surrogate: Any, *, inputs_inferred: bool = False, rng: RandomSource = 0
    ) -> None:
        if not hasattr(surrogate, "_sampling_errors"):
            raise InputError(
                f"surrogate must be a fitted uq.core.Surrogate, not a {type(surrogate).__name__}."
            )
        self.surrogate, seed = surrogate, int(as_rng(rng).integers(2**63))
        self._margins = Margins(surrogate, as_flag(inputs_inferred, "inputs_inferred"), seed)
        self._remembered: list[list[Located]] = []

    def __len__(self) -> int:
        return COUNT

    def __iter__(self) -> Iterator[Version]:
        return (Version(self, number) for number in range(COUNT))

    def __repr__(self) -> str:
        return f"<{COUNT} versions of {self.surrogate!r}>"

    def mean_interval(self) -> Floats:
        """Return the interval of the surrogate's `mean`: ``(2,)``, or ``(k, 2)``."""
        self._warn_if_constant()
        return self._shaped(around(np.ravel(self.surrogate.mean()), self._margins.of_moments[0]))

    def std_interval(self) -> Floats:
        """Return the interval of ``std(noise=True)``: ``(2,)``, or ``(k, 2)``."""
        self._warn_if_constant()
        std = np.ravel(self.surrogate.std(noise=True))
        return self._shaped(np.maximum(around(std, self._margins.of_moments[1]), 0))

    def quantile_intervals(self, levels: ArrayLike) -> Floats:
        """Return the intervals of the output's quantiles, with any noise.

        Parameters
        ----------
        levels
            m probabilities from 0.001 to 0.999.

        Returns
        -------
        ndarray
            ``(m, 2)``, or ``(m, k, 2)``. The middle of each is the surrogate's own quantile.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.core import Versions
        >>> from uq.marginals import Uniform
        >>> from uq.pce import PCE
        >>> from uq.transforms import Joint
        >>> x = np.linspace(0, 1, 9)
        >>> Versions(PCE.fit(Joint([Uniform(0, 1)]), x, x**2)).quantile_intervals([0.5]).round(3)
        array([[0.25, 0.25]])
        """
        probabilities = np.ravel(as_array(levels, "levels"))
        is_outside = ~(np.abs(probabilities - 0.5) <= 0.5 - _LEAST_LEVEL + 1e-12)
        if is_outside.any():
            raise InputError(
                f"levels must lie from 0.001 to 0.999, not {probabilities[is_outside][0]:g}. "
                "For rarer events, use probability_interval."
            )
        self._warn_if_constant()
        sample = self._margins.output_sample(self._margins.source)
        quantiles = np.quantile(sample, probabilities, axis=0)
        return self._shaped(around(quantiles, self._margins.of_quantiles(probabilities, sample)))

    def probability_interval(self, margin: Callable[[Floats, Floats], ArrayLike]) -> Floats:
        """Return the interval of a probability of failure, however small, with any noise.

        It warns if failure lies so far beyond the runs that no interval can be trusted.

        Parameters
        ----------
        margin
            ``margin(x, y)`` gets ``(n, d)`` points and their outputs, and returns ``(n,)`` values
            that are 0 or less for a failure.

        Returns
        -------
        ndarray
            ``(2,)``.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.core import Versions
        >>> from uq.marginals import Normal
        >>> from uq.pce import PCE
        >>> from uq.transforms import Joint
        >>> x = np.linspace(-3, 3, 9)
        >>> versions = Versions(PCE.fit(Joint([Normal()]), x, 2 * x))
        >>> low, high = versions.probability_interval(lambda x, y: 6 - y)
        >>> print(5e-4 < low < Normal().sf(3) < high < 3e-3)
        True
        """

        def checked(x: Floats, y: Floats) -> Floats:
            values = as_array(margin(x, self.surrogate._shaped(y)), "the result of margin")
            if values.shape != (len(x),) or not np.isfinite(values).all():
                raise InputError(
                    f"margin must return {len(x)} finite numbers for {len(x)} points. Its result "
                    f"has shape {values.shape}, with {np.sum(~np.isfinite(values))} not finite."
                )
            return values

        _check_callable(margin, "margin")
        spread = self._failure_spread(checked)
        if spread.is_beyond_runs:
            warn(
                "failure lies far beyond the runs, so the interval holds only if the model goes "
                "on as it does among them. Add runs near failure, or use the method 'active' of "
                "uq.reliability on the model."
            )
        return np.array(spread.interval())

    def interval(self, answer: Callable[[Version], ArrayLike], count: int = 100) -> Floats:
        """Return the interval of any answer, around that of the surrogate itself.

        Parameters
        ----------
        answer
            Computes a number or an array from a version's `predict` and `inputs`. It should use
            the same seed each time; the error of its own sampling is not included.
        count
            How many versions to ask, from 20 to 200.

        Returns
        -------
        ndarray
            The shape of the answer, with a last axis of 2. It is symmetric, so it may reach past
            a limit such as 0.

        Examples
        --------
        >>> import numpy as np
        >>> from uq.core import Versions
        >>> from uq.kriging import Kriging
        >>> x = np.linspace(0, 3, 8)
        >>> versions = Versions(Kriging.fit(None, x, np.sin(x)))
        >>> low, high = versions.interval(lambda version: version.predict(np.arange(3.0)).sum())
        >>> print(low < np.sin(1) + np.sin(2) < high)
        True
        """
        _check_callable(answer, "answer")
        count = as_count(count, "count")
        if not _FEWEST_VERSIONS <= count <= COUNT:
            raise InputError(f"count must be from {_FEWEST_VERSIONS} to {COUNT}, not {count}.")
        estimate = as_array(answer(Version(self, None)), "the answer")
        with warnings.catch_warnings(action="ignore", category=UQWarning):  # Once is enough.
            found = [as_array(answer(Version(self, n)), "the answer") for n in range(count)]
        self._remembered.clear()
        for each in (estimate, *found):
            if each.shape != estimate.shape or not np.isfinite(each).all():
                raise InputError(
                    "answer must return finite numbers of one shape for every version, but one "
                    f"version gave {each!r}."
                )
        return around(estimate, covering(np.array(found) - estimate))

    def _warn_if_constant(self) -> None:
        if are_constant(self.surrogate.y).all():
            warn(constant_in_words(len(self._margins.source.sites.x)))

    def _failure_spread(
        self, margin: Margin, with_errors: bool = True, margin_error: MarginError | None = None
    ) -> FailureSpread:
        margins = self._margins
        random = margins.random(4)
        return failure_spread(
            margins.errors, margins.changes, margin, random, with_errors, margin_error
        )

    def _side_by_side(self, x: Floats, count: int) -> Floats:
        """Return the ``(n, (1 + count) k)`` outputs of the surrogate, and then of some versions.

        A version with other inputs is evaluated where its distribution moves the points to. So a
        method that samples the surrogate's inputs finds that version's answers.
        """
        errors, moved_outputs = self._margins.errors, self._margins.moved_outputs
        located = errors.at_likely(x)
        outputs = [located.predicted + errors.of_version(located, n) for n in range(count)]
        if moved_outputs is not None:
            shifts = moved_outputs.shifts(x, located.predicted, count)
            outputs = [own + shift for own, shift in zip(outputs, shifts, strict=True)]
        return np.hstack([located.predicted, *outputs])

    def _located(self, x: Floats) -> Iterator[Located]:
        """Yield the work that all versions share at some points, in batches."""
        batches = np.array_split(x.copy(), 1 + len(x) // _BATCH_POINTS)
        if len(x) * self.surrogate.y[0].size > _REMEMBERED_POINTS:
            return map(self._margins.errors.at, batches)
        for known in self._remembered:
            if np.array_equal(np.vstack([each.x for each in known]), x):
                return iter(known)
        self._remembered.append([self._margins.errors.at(batch) for batch in batches])
        while len(self._remembered) > _REMEMBERED_SETS or self._cells() > _REMEMBERED_POINTS:
            del self._remembered[0]
        return iter(self._remembered[-1])

    def _cells(self) -> int:
        return sum(each.predicted.size for known in self._remembered for each in known)

    def _shaped(self, intervals: Floats) -> Floats:
        return intervals[..., 0, :] if self.surrogate.y.ndim == 1 else intervals


def _check_callable(function: object, name: str) -> None:
    if not callable(function):
        raise InputError(f"{name} must be a function, not {function!r}.")
