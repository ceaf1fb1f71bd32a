"""What scikit-learn expects of a regressor, on top of any surrogate."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from uq.core import InputError
from uq.core.checks import Floats
from uq.marginals import Constant, Uniform
from uq.transforms import Joint

_Prediction = Floats | tuple[Floats, Floats]


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A surrogate, which is `surrogate_` once fitted.

    `inputs` is the features' distribution, by default uniform between their extremes. `options`
    holds any further keywords of the surrogate's ``fit``.
    """

    _method: ClassVar[Any]
    _renamed: ClassVar[dict[str, str]] = {}
    inputs: Joint | None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:  # noqa: N803
        """Fit ``(n, d)`` features to one target, or to several."""
        x, y = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, ensure_min_samples=3
        )
        parameters = {
            self._renamed.get(name, name): value
            for name, value in self.get_params(deep=False).items()
        }
        inputs = parameters.pop("inputs") or self._uniform_inputs(x)
        options = parameters.pop("options") or {}
        if "random_state" in parameters:
            random_state = check_random_state(parameters.pop("random_state"))
            parameters["rng"] = random_state.randint(2**31 - 1)
        twice = parameters.keys() & options.keys()
        if twice:
            raise InputError(f"{min(twice)!r} is a parameter of its own. Take it out of options.")
        self.surrogate_ = self._method.fit(
            inputs, self._named(x), np.asarray(y, float), **parameters, **options
        )
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> _Prediction:  # noqa: N803
        """Return the predictions and, on request, their standard deviations."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        prediction: _Prediction = self.surrogate_.predict(self._named(x), return_std=return_std)
        return prediction

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _uniform_inputs(self, x: Floats) -> Joint:
        sides = [
            Uniform(a, b) if a < b else Constant(a) for a, b in zip(x.min(0), x.max(0), strict=True)
        ]
        names = getattr(self, "feature_names_in_", None)
        return Joint(sides if names is None else dict(zip(names, sides, strict=True)))

    def _named(self, x: Floats) -> Floats | dict[str, Floats]:
        """Give the columns their names, so that named inputs find them in any order."""
        names = getattr(self, "feature_names_in_", None)
        if names is None or self.inputs is None:
            return x
        has_default_names = self.inputs.names == Joint(self.inputs.marginals).names
        return x if has_default_names else dict(zip(names, x.T, strict=True))
