"""What scikit-learn expects of a regressor, on top of any surrogate."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals import Constant, Uniform
from uq.transforms import Joint


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A surrogate, which is `surrogate_` once fitted.

    `inputs` is the features' distribution, by default uniform between their extremes. `options`
    holds any further keywords of the surrogate's ``fit``.
    """

    _method: ClassVar[Any]
    _renamed: ClassVar[dict[str, str]] = {}
    inputs: Joint | None

    def fit(self, X: Any, y: Any) -> Self:  # noqa: N803
        """Fit ``(n, d)`` features to one target, or to several."""
        x, y = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, ensure_min_samples=3
        )
        own = {self._renamed.get(k, k): v for k, v in self.get_params(deep=False).items()}
        inputs, further = own.pop("inputs"), own.pop("options") or {}
        if "random_state" in own:
            own["rng"] = check_random_state(own.pop("random_state")).randint(2**31 - 1)
        if twice := own.keys() & further.keys():
            raise InputError(f"{min(twice)!r} is a parameter of its own. Take it out of options.")
        self.surrogate_ = self._method.fit(
            inputs or self._box(x), self._named(x), np.asarray(y, float), **own, **further
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:  # noqa: N803
        """Return the predictions and, on request, their standard deviations."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self.surrogate_.predict(self._named(x), return_std=return_std)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _box(self, x: Floats) -> Joint:
        sides = [
            Uniform(a, b) if a < b else Constant(a) for a, b in zip(x.min(0), x.max(0), strict=True)
        ]
        names = getattr(self, "feature_names_in_", None)
        return Joint(sides if names is None else dict(zip(names, sides, strict=True)))

    def _named(self, x: Floats) -> Any:
        """Let named inputs find a DataFrame's columns in any order."""
        names = getattr(self, "feature_names_in_", None)
        numbered = self.inputs is None or self.inputs.names == Joint(self.inputs.marginals).names
        return x if names is None or numbered else dict(zip(names, x.T, strict=True))
