"""Fitting and cross-validating the candidates of a blend. Clearly worse ones are dropped early."""

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from uq.blend.foreign import Foreign
from uq.blend.weights import is_better_without_outliers
from uq.core import Progress, Surrogate, UQError, warn
from uq.core.checks import Floats, Ints, as_rng
from uq.core.surrogates import TransformChoice, merge_runs, near_groups
from uq.core.surrogates.sizes import PROBES, blas_thread_limit
from uq.transforms import Joint

# PCE is first, as it is quick and may be exact. Kriging then gives the error that the others must
# beat, because its cross-validation needs no refit.
_FIRST = ("pce", "kriging")
# Below this error, as a share of the variance, no further member is tried.
_EXACT_ERROR = 1e-20
# Below this error, the model has no kink or jump that matters, and SSE is not tried.
_SMOOTH_ERROR = 1e-8
# Below this error, no costly member is tried.
_GOOD_ERROR = 1e-3
# Costly members are not tried for more output values than this, unless they are named.
_MANY_VALUES = 2000
# A member may be dropped once this share of the runs has been held out. It is dropped if its sum of
# squared residuals so far is the first multiple of the best member's in the same runs, or the
# second multiple of that in all runs. For a costly member, half of each is enough.
_EARLIEST_SHARE = 0.15
_MAX_RATIO_SAME_RUNS = 5.0
_MAX_RATIO_ALL_RUNS = 3.0
# A member within this multiple of the least error is shown to later members, to build on.
_CLOSE_RATIO = 2.5
# With more runs than this, a member must first pass a trial: when both are fitted to a sample of
# the runs, its error on other runs must be below the given share of the first member's.
_TRIALS_FROM = 800
_TRIAL_MARGIN = 0.95
# The sample's share of the runs, the limits of its size, and the most runs to test on.
_TRIAL_SHARE = 1 / 10
_FEWEST_TRIAL_RUNS = 300
_MOST_TRIAL_RUNS = 2000
_TEST_RUNS = 4000


@dataclass
class Selection:
    """The state of one fit of a blend, while its candidates are tried one after another.

    Attributes
    ----------
    drops
        Whether clearly worse members are dropped. Those that the user has named are not.
    finished
        The members whose cross-validation is complete, and their ``(n, k)`` held-out predictions.
    dropped
        The mean error of each other member that was fitted, as far as it is known.
    """

    inputs: Joint
    x: Floats
    y: Floats
    transform: TransformChoice
    seed: int
    drops: bool
    finished: dict[str, tuple[Surrogate[Any], Floats]] = field(default_factory=dict)
    dropped: dict[str, float] = field(default_factory=dict)
    _fitted: dict[str, Surrogate[Any]] = field(default_factory=dict)
    _trials: dict[str, Surrogate[Any]] = field(default_factory=dict)
    _dropped_in_folds: list[str] = field(default_factory=list)
    _waiting: list[str] = field(default_factory=list)
    _failures: list[Exception] = field(default_factory=list)

    def run(self, methods: Mapping[str, Any], progress: bool | None) -> None:
        """Fit and cross-validate the methods, which are the surrogates' classes by name."""
        first = [name for name in _FIRST if name in methods]
        others = sorted(methods.keys() - first, key=lambda n: (_is_costly(methods[n]), n))
        order = first + others
        if self._has_trials and len(first) == 2:
            order[:2] = reversed(first)  # On so many runs, a PCE is not quick.
        blas = threadpool_limits(blas_thread_limit(len(self.x)), user_api="blas")
        with blas, Progress("surrogates", len(order), progress) as bar:
            for name in order:
                if self._is_worth_trying(name, methods[name]):
                    self._fit(name, methods[name])
                # The PCE is cross-validated after Kriging, so that it can be dropped early.
                is_before_kriging = name == "pce" and order[:2] == list(_FIRST)
                must_wait = is_before_kriging and not self._seems_exact(name)
                while self._waiting and not must_wait:
                    self._cross_validate(self._waiting.pop())
                bar.advance()
        if not self.finished:
            raise self._failures[0]
        for failure in self._failures:
            warn(f"{failure.__notes__[-1]} The blend goes on without it. It said: {failure}")

    def scaled_residuals(self, rows: Ints | slice, predicted: Floats) -> Floats:
        """Return ``(m, k)`` scaled residuals, whose squares in all runs sum to `error.cv`."""
        return np.asarray((self._columns[rows] - predicted) * self._scales[rows])

    def unseen_errors(self) -> Floats:
        """Return the ``(finished, k)`` errors that members have beyond those in held-out runs.

        A polynomial may grow very large in a tail that has no runs, and Kriging does not. The two
        then differ far more at points from the inputs' distribution than at the held-out runs.
        """
        unseen = np.zeros((len(self.finished), self.y[0].size))
        if "kriging" not in self.finished or len(self.finished) == 1:
            return unseen
        kriging, kriging_held_out = self.finished["kriging"]
        probes = self.inputs.sample(PROBES, rng=0)
        reference, kriging_error = kriging._outputs(probes), np.atleast_1d(kriging.error.cv)
        unit = np.linalg.norm(self._scales, axis=0)
        for row, (member, held_out) in zip(unseen, self.finished.values(), strict=True):
            if member is kriging:
                continue
            with np.errstate(over="ignore"):
                at_probes = np.mean(((member._outputs(probes) - reference) * unit) ** 2, axis=0)
            at_runs = np.sum(((held_out - kriging_held_out) * self._scales) ** 2, axis=0)
            excess = np.clip(at_probes - 2 * at_runs - kriging_error, 0, 1e12)
            # Beside a far better member, the difference is Kriging's own error.
            row[:] = np.where(np.atleast_1d(member.error.cv) > 0.1 * kriging_error, excess, 0)
        return unseen

    def _is_worth_trying(self, name: str, method: Any) -> bool:
        if not self.drops or not self.finished:
            return True
        worst = float(self._best_squares.sum(axis=0).max())
        if _is_costly(method) and name not in _FIRST:
            return worst > _GOOD_ERROR and self.y.size <= _MANY_VALUES
        return worst > (_SMOOTH_ERROR if name == "sse" else _EXACT_ERROR)

    def _fit(self, name: str, method: Any) -> None:
        try:
            if self._fails_trial(name, method):
                return
            fitted = self._fit_on(slice(None), method, self._close_members)
        except Exception as error:  # A plugin's fault must not stop the other members.
            self._note_failure(name, error)
            return
        if fitted is not None:
            self._fitted[name] = fitted
            self._waiting.append(name)

    def _fit_on(
        self, rows: Ints | slice, method: Any, others: Mapping[str, Surrogate[Any]] | None
    ) -> Surrogate[Any] | None:
        offered = {"transform": self.transform, "rng": self.seed, "progress": False}
        parameters = inspect.signature(method.fit).parameters
        options = {key: value for key, value in offered.items() if key in parameters}
        x, y = self.x[rows], self.y[rows]
        if not (isinstance(method, type) and issubclass(method, Surrogate)):
            return Foreign.fit(self.inputs, x, y, functools.partial(method.fit, **options))
        # A subclass may have its own `fit`, which the shortcut of its parent would bypass.
        defines_shortcut = "_fit_beside" in vars(method)
        if others is None or not defines_shortcut:
            return method.fit(self.inputs, x, y, **options)
        return method._fit_beside(others, self.inputs, x, y, **options)

    @property
    def _close_members(self) -> dict[str, Surrogate[Any]] | None:
        """The members that later ones may build on: the PCE, and those close to the best."""
        if not self.drops or not self.finished:
            return None
        best_squares, near = self._best_squares, {"pce"}
        for name in self._dropped_in_folds:
            if self.dropped[name] < _CLOSE_RATIO * best_squares.sum(axis=0).mean():
                near.add(name)
        for name, (_, predicted) in self.finished.items():
            squares = self.scaled_residuals(slice(None), predicted) ** 2
            is_near = squares.sum(axis=0) < _CLOSE_RATIO * best_squares.sum(axis=0)
            if (is_near | is_better_without_outliers(squares, best_squares)).any():
                near.add(name)
        return {name: member for name, member in self._fitted.items() if name in near}

    def _fails_trial(self, name: str, method: Any) -> bool:
        """Tell whether a member is no better than the first, when both are fitted to a sample."""
        if not self._has_trials or not self.finished:
            return False
        if self._trial_baseline is None:
            return False
        sample, test = self._trial_rows
        member = self._fit_on(sample, method, dict(self._trials))
        if member is None:
            return True
        self._trials[name] = member
        errors = self._trial_squares(member)
        if (errors.sum(axis=0) < _TRIAL_MARGIN * self._trial_baseline.sum(axis=0)).any():
            return False
        if is_better_without_outliers(
            errors, self._trial_baseline, len(test) // len(sample) + 1
        ).any():
            return False
        self.dropped[name] = float(errors.sum(axis=0).mean()) * len(self.x) / len(test)
        return True

    @property
    def _has_trials(self) -> bool:
        if not self.drops or len(self.x) <= _TRIALS_FROM:
            return False
        n_distinct_points = int(self._groups.max()) + 1
        return n_distinct_points > _TRIALS_FROM

    @functools.cached_property
    def _groups(self) -> Ints:
        return near_groups(self.x)

    @functools.cached_property
    def _trial_rows(self) -> tuple[Ints, Ints]:
        """The rows to learn from and those to test on. Nearly equal runs are on the same side."""
        rank = as_rng(0).permutation(int(self._groups.max()) + 1)[self._groups]
        size = int(np.clip(len(self.x) * _TRIAL_SHARE, _FEWEST_TRIAL_RUNS, _MOST_TRIAL_RUNS))
        order = np.argsort(rank, kind="stable")
        first_tested = max(rank[order[size]], _FEWEST_TRIAL_RUNS)
        cut = int(np.searchsorted(rank[order], first_tested))
        return np.sort(order[:cut]), order[cut:][:_TEST_RUNS]

    @functools.cached_property
    def _trial_baseline(self) -> Floats | None:
        """The squared residuals of the first finished member, when it is fitted to the sample.

        None if that fails. There are then no trials, and the other members get all runs.
        """
        first_member, _ = next(iter(self.finished.values()))
        try:
            return self._trial_squares(first_member._refit(self._trial_rows[0]))
        except Exception:  # It has fitted all runs, so this is no reason to give it up.
            return None

    def _trial_squares(self, member: Surrogate[Any]) -> Floats:
        test = self._trial_rows[1]
        residuals = self.scaled_residuals(test, member._outputs(self.x[test]))
        return residuals**2

    def _seems_exact(self, name: str) -> bool:
        return name in self._fitted and _optimistic_error(self._fitted[name]).max() < _EXACT_ERROR

    def _cross_validate(self, name: str) -> None:
        """Move a fitted member to `finished`, or to `dropped` as soon as it is clearly worse."""
        member, can_drop = self._fitted[name], self.drops and bool(self.finished)
        try:
            if can_drop:
                optimistic, best_squares = _optimistic_error(member), self._best_squares
                if (optimistic >= self._max_optimistic_ratio * best_squares.sum(axis=0)).all():
                    self.dropped[name] = float(optimistic.mean())
                    return
            predicted, seen = np.zeros(self._columns.shape), np.zeros(len(self.x), bool)
            for rows, held_out in member._held_out_by_fold():
                predicted[rows], seen[rows] = held_out, True
                if can_drop and _EARLIEST_SHARE <= seen.mean() < 1:
                    squares = self.scaled_residuals(seen.nonzero()[0], predicted[seen]) ** 2
                    if _is_clearly_worse(squares, best_squares, seen, member.costly).all():
                        self._dropped_in_folds.append(name)
                        self.dropped[name] = float(squares.sum(axis=0).mean() / seen.mean())
                        return
            if not np.isfinite(predicted).all():
                raise UQError("its predictions of held-out runs are not finite.")
        except Exception as error:
            self._note_failure(name, error)
            return
        self.finished[name] = member, predicted

    def _note_failure(self, name: str, error: Exception) -> None:
        error.add_note(f"the surrogate {name!r} failed.")
        self._failures.append(error)

    @property
    def _max_optimistic_ratio(self) -> float:
        """The multiple of the least error at which an optimistic estimate rules a member out.

        Among few runs, a worse member still helps where the best one is wrong. Among many, the
        estimate is nearly unbiased, and cross-validation is slow.
        """
        return min(0.9 + 60 / len(self.x), 1.5)

    @property
    def _best_squares(self) -> Floats:
        """The ``(n, k)`` squared `scaled_residuals` of each output's best member so far."""
        each = np.array(
            [self.scaled_residuals(slice(None), p) ** 2 for _, p in self.finished.values()]
        )
        best = each.sum(axis=1).argmin(axis=0)
        return np.asarray(each[best, :, np.arange(len(best))].T)

    @property
    def _columns(self) -> Floats:
        return self.y.reshape(len(self.x), -1)

    @functools.cached_property
    def _scales(self) -> Floats:
        """The ``(n, k)`` factors of the residuals: a run's root weight over the std of y."""
        weights = merge_runs(self.x, self.y).row_weights
        shifted = self._columns - self._columns[0]
        unit = np.maximum(np.abs(shifted).max(axis=0), 1e-300)
        centred = shifted / unit - np.average(shifted / unit, axis=0, weights=weights)
        std = unit * np.sqrt(np.average(centred**2, axis=0, weights=weights))
        std = np.where(std > 0, std, np.maximum(np.abs(self._columns[0]), 1e-100))
        return np.asarray(np.sqrt(weights / weights.sum())[:, None] / std)


def _is_clearly_worse(
    squares: Floats, best_squares: Floats, seen: NDArray[np.bool_], costly: bool
) -> NDArray[np.bool_]:
    """Tell for each output whether a member is clearly worse than the best one.

    `squares` holds its squared residuals in the rows `seen`, and `best_squares` those of the best
    member in all rows.
    """
    # In a few runs, the best member's residuals may be small by chance.
    baseline = np.maximum(best_squares[seen].sum(axis=0), seen.mean() * best_squares.sum(axis=0))
    limit = np.minimum(
        _MAX_RATIO_SAME_RUNS * baseline, _MAX_RATIO_ALL_RUNS * best_squares.sum(axis=0)
    )
    is_worse = squares.sum(axis=0) > (limit / 2 if costly else limit)
    return np.asarray(is_worse & ~is_better_without_outliers(squares, best_squares[seen]))


def _is_costly(method: Any) -> bool:
    return bool(getattr(method, "costly", False))


def _optimistic_error(member: Surrogate[Any]) -> Floats:
    """Return ``(k,)`` errors that need no refit, and are lower than the cross-validated ones."""
    estimates = [getattr(member.error, name, 0.0) for name in ("empirical", "loo", "wre")]
    finite = np.nan_to_num(np.broadcast_arrays(*estimates), posinf=0)
    return np.atleast_1d(np.max(finite, axis=0))
