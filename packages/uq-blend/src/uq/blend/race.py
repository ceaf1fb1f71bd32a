"""Fitting the members, and dropping the hopeless ones before they have cost much."""

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from uq.blend.foreign import Foreign
from uq.blend.weights import wins_but_for_a_few
from uq.core import Progress, Surrogate, UQError, warn
from uq.core.checks import Floats, Ints, as_rng
from uq.core.surrogates import TransformChoice, merge_runs, near_groups
from uq.transforms import Joint

# PCE is quick and may be exact. Kriging then sets the mark, as its cross-validation needs no refit.
_FIRST = ("pce", "kriging")
# Errors, as shares of the variance, below which no further member is tried, and no costly one.
_EXACT, _GOOD = 1e-20, 1e-3
# Costly members are not tried for more output values than this, unless they are named.
_MANY_VALUES = 2000
# A member is dropped once its misses in this share of the runs are so many times the leader's.
# It is also dropped once they are so many times all of the leader's; a costly one at half of each.
_EARLIEST, _FAR_BEHIND, _BEHIND_IN_ALL = 0.15, 5.0, 3.0
# A member within so many times the leader's error still makes its relatives worth a try.
_NEAR = 2.5
_PROBES = 2048
_THREADED = 4000
# With more runs, a member must first beat the leader on a sample of them, by this margin.
_TRIALS_FROM, _TRIAL_MARGIN = 800, 0.95
_TRIAL_SHARE, _TRIAL_RUNS, _TEST_RUNS = 1 / 10, (300, 2000), 4000


@dataclass
class Race:
    """The members of one fit, from the first that is tried to the last.

    Attributes
    ----------
    drops
        Whether hopeless members are dropped. Those that the user has named are not.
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
        """Try the methods, by name."""
        first = [name for name in _FIRST if name in methods]
        others = sorted(methods.keys() - first, key=lambda n: (_is_costly(methods[n]), n))
        order = first + others
        if self._has_trials and len(first) == 2:
            order[:2] = reversed(first)  # On so many runs, a PCE is not quick.
        # On small matrices, BLAS's threads cost more than they save.
        blas = threadpool_limits(1 if len(self.x) < _THREADED else None, user_api="blas")
        with blas, Progress("surrogates", len(order), progress) as bar:
            for name in order:
                if self._is_worth_trying(name, methods[name]):
                    self._fit(name, methods[name])
                # The folds of the PCE wait for Kriging's mark, unless it seems exact.
                waits = order[:2] == list(_FIRST) and name == "pce" and not self._seems_exact(name)
                while self._waiting and not waits:
                    self._cross_validate(self._waiting.pop())
                bar.advance()
        if not self.finished:
            raise self._failures[0]
        for failure in self._failures:
            warn(f"{failure.__notes__[-1]} The blend goes on without it. It said: {failure}")

    def scaled_misses(self, rows: Ints | slice, predicted: Floats) -> Floats:
        """Return ``(m, k)`` misses whose squares, over all runs, add up to the error."""
        return np.asarray((self._columns[rows] - predicted) * self._scales[rows])

    def unseen_errors(self) -> Floats:
        """Return the ``(finished, k)`` errors that members have beyond those in held-out runs.

        A polynomial may run away in a tail where no run is. It then differs from Kriging, which
        does not, by far more at points from the inputs than at the held-out runs.
        """
        unseen = np.zeros((len(self.finished), self.y[0].size))
        if "kriging" not in self.finished or len(self.finished) == 1:
            return unseen
        kriging, its_held_out = self.finished["kriging"]
        probes = self.inputs.sample(_PROBES, rng=0)
        reference, its_error = kriging._outputs(probes), np.atleast_1d(kriging.error.cv)
        unit = np.linalg.norm(self._scales, axis=0)
        for row, (member, held_out) in zip(unseen, self.finished.values(), strict=True):
            if member is kriging:
                continue
            with np.errstate(over="ignore"):
                at_probes = np.mean(((member._outputs(probes) - reference) * unit) ** 2, axis=0)
            at_runs = np.sum(((held_out - its_held_out) * self._scales) ** 2, axis=0)
            excess = np.clip(at_probes - 2 * at_runs - its_error, 0, 1e12)
            # Beside a far better member, the difference is Kriging's own error.
            row[:] = np.where(np.atleast_1d(member.error.cv) > 0.1 * its_error, excess, 0)
        return unseen

    def _is_worth_trying(self, name: str, method: Any) -> bool:
        if not self.drops or not self.finished:
            return True
        worst = float(self._leading_squares.sum(axis=0).max())
        if _is_costly(method) and name not in _FIRST:
            return worst > _GOOD and self.y.size <= _MANY_VALUES
        return worst > _EXACT

    def _fit(self, name: str, method: Any) -> None:
        try:
            if self._fails_trial(name, method):
                return
            fitted = self._fit_on(slice(None), method, self._rivals)
        except Exception as error:  # A plugin's fault must not cost the other members.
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
        if others is None or "_fit_beside" not in vars(method):
            return method.fit(self.inputs, x, y, **options)
        return method._fit_beside(others, self.inputs, x, y, **options)

    @property
    def _rivals(self) -> dict[str, Surrogate[Any]] | None:
        """The members that tell later ones what to expect: the PCE, and those near the lead."""
        if not self.drops or not self.finished:
            return None
        leading, near = self._leading_squares, {"pce"}
        for name in self._dropped_in_folds:
            if self.dropped[name] < _NEAR * leading.sum(axis=0).mean():
                near.add(name)
        for name, (_, predicted) in self.finished.items():
            squares = self.scaled_misses(slice(None), predicted) ** 2
            is_near = squares.sum(axis=0) < _NEAR * leading.sum(axis=0)
            if (is_near | wins_but_for_a_few(squares, leading)).any():
                near.add(name)
        return {name: member for name, member in self._fitted.items() if name in near}

    def _fails_trial(self, name: str, method: Any) -> bool:
        """Tell whether a member loses to the leader when both learn from a sample of many runs."""
        if not self._has_trials or not self.finished or self._trial_mark is None:
            return False
        sample, test = self._trial_rows
        member = self._fit_on(sample, method, dict(self._trials))
        if member is None:
            return True
        self._trials[name] = member
        errors = self._trial_squares(member)
        if (errors.sum(axis=0) < _TRIAL_MARGIN * self._trial_mark.sum(axis=0)).any():
            return False
        if wins_but_for_a_few(errors, self._trial_mark, len(test) // len(sample) + 1).any():
            return False
        self.dropped[name] = float(errors.sum(axis=0).mean()) * len(self.x) / len(test)
        return True

    @property
    def _has_trials(self) -> bool:
        return self.drops and len(self.x) > _TRIALS_FROM and int(self._groups.max()) >= _TRIALS_FROM

    @functools.cached_property
    def _groups(self) -> Ints:
        return near_groups(self.x)

    @functools.cached_property
    def _trial_rows(self) -> tuple[Ints, Ints]:
        """The rows to learn from and those to test on. Nearly equal runs are on the same side."""
        rank = as_rng(0).permutation(int(self._groups.max()) + 1)[self._groups]
        size = int(np.clip(len(self.x) * _TRIAL_SHARE, *_TRIAL_RUNS))
        order = np.argsort(rank, kind="stable")
        first_tested = max(rank[order[size]], _TRIAL_RUNS[0])
        cut = int(np.searchsorted(rank[order], first_tested))
        return np.sort(order[:cut]), order[cut:][:_TEST_RUNS]

    @functools.cached_property
    def _trial_mark(self) -> Floats | None:
        """The squared misses of the first member that finished, when it learns from the sample.

        None if it cannot. There are then no trials, and the other members get all runs.
        """
        leader, _ = next(iter(self.finished.values()))
        try:
            return self._trial_squares(leader._refit(self._trial_rows[0]))
        except Exception:  # It has fitted all runs, so this is no reason to give it up.
            return None

    def _trial_squares(self, member: Surrogate[Any]) -> Floats:
        test = self._trial_rows[1]
        misses = self.scaled_misses(test, member._outputs(self.x[test]))
        return misses**2

    def _seems_exact(self, name: str) -> bool:
        return name in self._fitted and _flattering_error(self._fitted[name]).max() < _EXACT

    def _cross_validate(self, name: str) -> None:
        """Move a fitted member to `finished`, or to `dropped` as soon as it is hopeless."""
        member, can_drop = self._fitted[name], self.drops and bool(self.finished)
        try:
            if can_drop:
                flattering, leading = _flattering_error(member), self._leading_squares
                if (flattering >= self._allowance * leading.sum(axis=0)).all():
                    self.dropped[name] = float(flattering.mean())
                    return
            predicted, seen = np.zeros(self._columns.shape), np.zeros(len(self.x), bool)
            for rows, held_out in member._held_out_by_fold():
                predicted[rows], seen[rows] = held_out, True
                if can_drop and _EARLIEST <= seen.mean() < 1:
                    squares = self.scaled_misses(seen.nonzero()[0], predicted[seen]) ** 2
                    if _is_far_behind(squares, leading, seen, member.costly).all():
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
    def _allowance(self) -> float:
        """The multiple of the leader's error above which a flattering estimate is hopeless.

        Among few runs, a worse member still helps where the leader errs. Among many, the estimate
        hardly flatters, and the folds cost much.
        """
        return min(0.9 + 60 / len(self.x), 1.5)

    @property
    def _leading_squares(self) -> Floats:
        """The ``(n, k)`` squared `scaled_misses` of each output's best member so far."""
        each = np.array(
            [self.scaled_misses(slice(None), p) ** 2 for _, p in self.finished.values()]
        )
        best = each.sum(axis=1).argmin(axis=0)
        return np.asarray(each[best, :, np.arange(len(best))].T)

    @property
    def _columns(self) -> Floats:
        return self.y.reshape(len(self.x), -1)

    @functools.cached_property
    def _scales(self) -> Floats:
        weights = merge_runs(self.x, self.y).row_weights
        shifted = self._columns - self._columns[0]
        unit = np.maximum(np.abs(shifted).max(axis=0), 1e-300)
        centred = shifted / unit - np.average(shifted / unit, axis=0, weights=weights)
        std = unit * np.sqrt(np.average(centred**2, axis=0, weights=weights))
        std = np.where(std > 0, std, np.maximum(np.abs(self._columns[0]), 1e-100))
        return np.asarray(np.sqrt(weights / weights.sum())[:, None] / std)


def _is_far_behind(
    squares: Floats, leading: Floats, seen: NDArray[np.bool_], costly: bool
) -> NDArray[np.bool_]:
    """Compare a member's squared misses in the rows `seen` with the leader's in all rows."""
    # The leader's misses in a few runs may be small by luck.
    mark = np.maximum(leading[seen].sum(axis=0), seen.mean() * leading.sum(axis=0))
    limit = np.minimum(_FAR_BEHIND * mark, _BEHIND_IN_ALL * leading.sum(axis=0))
    is_behind = squares.sum(axis=0) > (limit / 2 if costly else limit)
    return np.asarray(is_behind & ~wins_but_for_a_few(squares, leading[seen]))


def _is_costly(method: Any) -> bool:
    return bool(getattr(method, "costly", False))


def _flattering_error(member: Surrogate[Any]) -> Floats:
    """Return ``(k,)`` errors that need no refit, and that cross-validation will not beat."""
    estimates = [getattr(member.error, name, 0.0) for name in ("empirical", "loo", "wre")]
    return np.atleast_1d(np.max(np.nan_to_num(np.broadcast_arrays(*estimates), posinf=0), axis=0))
