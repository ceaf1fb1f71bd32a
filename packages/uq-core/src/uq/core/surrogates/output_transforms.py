"""Monotone functions of an output, which may be easier to fit than the output itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias, TypeVar

import numpy as np

from uq.core.checks import Floats, choose
from uq.core.errors import InputError

#: The option ``transform`` of a surrogate's `fit`. A study file writes None as ``"none"``.
TransformChoice: TypeAlias = Literal["log", "auto", "none"] | None

_Fit = TypeVar("_Fit")

# Over a narrower ratio of greatest to least value, a logarithm is almost a straight line.
_LEAST_RATIO = 1.1
# The inverse of a negative power has a pole, and that of a power above 1 an infinite slope. It
# leaves its formula at this share of the way from there to the runs, and then flattens out.
_POLE_MARGIN = 0.5
# A chosen transform predicts at most this far above the runs' middle, in units of their range.
_HIGHEST = 2.5
_POWERS = (0.5, -0.5, -1.0)
# With a transform, a polynomial has no exact moments, and predictions beyond the runs may diverge.
# So a transform is chosen only if it reduces the error to this share.
_MARGIN = 0.3
# If a transform reduces the error to this share of a quick fit's without one, the full fit without
# a transform is skipped.
_DECISIVE = 1e-4
_EXACT = 1e-20  # A relative error below this is rounding.


@dataclass(frozen=True)
class OutputTransform:
    """A monotone function t of an output y. The default leaves y as it is.

    For outputs of one sign, it is the transform of Box and Cox (1964):
    t = (exp(rate s) - 1) / rate, with s = (log |y| - centre) / width.
    For others, it is a shifted logarithm:
    t = log(1 + (exp(rate) - 1) (s + 1/2)) / rate - 1/2, with s = (y - centre) / width.
    For a rate of 0, t is s.

    Attributes
    ----------
    sign
        That of y for the first formula, and 0 for the second.
    centre, width
        Chosen so that s is within 1/2 of 0 at the runs, unless they are 0 and 1.
    rate
        In the first formula, the power times `width`.
    scatter
        The standard deviation of the noise in t. `expected` averages over it.

    Examples
    --------
    >>> log = OutputTransform(sign=1)
    >>> log.forward(np.array([1.0])), log.inverse(np.array([0.0]))
    (array([0.]), array([1.]))
    """

    sign: float = 0.0
    centre: float = 0.0
    width: float = 1.0
    rate: float = 0.0
    scatter: float = 0.0

    @classmethod
    def spanning(cls, y: Floats, logarithm: bool) -> Self:
        """Return the transform of rate 0 that maps the ``(n,)`` outputs to [-1/2, 1/2]."""
        values = np.log(np.abs(y)) if logarithm else y
        least, most = float(values.min()), float(values.max())
        sign = float(np.sign(y[0])) if logarithm else 0.0
        width = most - least
        if width == 0:
            width = abs(most) or 1.0
        return cls(sign, least / 2 + most / 2, width)

    @staticmethod
    def suits_logarithm(y: Floats) -> bool:
        """Tell whether the outputs have one sign, and vary enough for a logarithm to matter."""
        one_sign = bool(y.min() > 0 or y.max() < 0)
        return one_sign and bool(np.abs(y).max() > _LEAST_RATIO * np.abs(y).min())

    @staticmethod
    def check_choice(choice: object) -> Literal["log", "auto"] | None:
        """Return the option ``transform`` in its plain spelling, or raise an `InputError`."""
        name = "none" if choice is None else choose(choice, ("log", "auto", "none"), "transform")
        if name == "none":
            return None
        return "log" if name == "log" else "auto"

    @staticmethod
    def check_sign(y: Floats, sign: float | None = None) -> None:
        """Refuse ``(n,)`` outputs of which no logarithm can be taken."""
        if not sign:
            sign = 1.0 if np.median(y) >= 0 else -1.0
        rows = np.flatnonzero(y * sign <= 0)
        if len(rows):
            raise InputError(
                f"transform='log' needs outputs of one sign that are never 0, but row {rows[0]} "
                f"is {y[rows[0]]:g} and they range from {y.min():g} to {y.max():g}. "
                "Use transform='auto', which takes the logarithm only where it can."
            )

    def forward(self, y: Floats) -> Floats:
        """Return t at outputs y."""
        s = ((np.log(self.sign * y) if self.sign else y) - self.centre) / self.width
        if not self.rate:
            return s
        if self.sign:
            return np.expm1(self.rate * s) / self.rate
        return np.log1p(math.expm1(self.rate) * (s + 0.5)) / self.rate - 0.5

    def inverse(self, t: Floats) -> Floats:
        """Return the outputs at any t."""
        with np.errstate(over="ignore", divide="ignore"):  # A surrogate reports overflow itself.
            if not self.rate:
                return self._outputs(t)
            if not self.sign:
                exponent = self.rate * (t + 0.5)
                bounded = np.minimum(exponent, _HIGHEST * abs(self.rate) + 1)
                return self._outputs(np.expm1(bounded) / math.expm1(self.rate) - 0.5)
            if 0 < self.rate <= self.width:
                return self._inverse_power(t)
            return self._inverse_near_pole(t)

    def expected(self, t: Floats) -> Floats:
        """Return the mean output, if t has noise of the standard deviation `scatter`."""
        is_linear = not self.sign and not self.rate
        if is_linear or self.scatter < 1e-6:
            return self.inverse(t)
        step = math.sqrt(3) * self.scatter  # The three-point rule of Gauss and Hermite.
        return (self.inverse(t - step) + 4 * self.inverse(t) + self.inverse(t + step)) / 6

    def slope(self, t: Floats) -> Floats:
        """Return the derivative of `expected`, by central differences."""
        if not self.sign and not self.rate:
            return np.full(np.shape(t), self.width)
        base = np.maximum(np.abs(1 + self.rate * t), 1e-3) if self.sign else 1.0
        step = 1e-5 * base / max(abs(self.rate), 1)
        return np.asarray((self.expected(t + step) - self.expected(t - step)) / (2 * step))

    def spread(self, t: Floats, std: Floats) -> Floats:
        """Return the outputs' standard deviation, for that of t, from one step to each side."""
        if not self.sign and not self.rate:
            return std * self.width
        across = np.abs(self.inverse(t + std) - self.inverse(t - std)) / 2
        return np.where(std > 1e-7, across, std * np.abs(self.slope(t)))

    def __str__(self) -> str:
        if self.sign:
            return f"power {self.rate / self.width:.2g}" if self.rate else "log"
        return "shifted log" if self.rate else "none"

    def _outputs(self, s: Floats) -> Floats:
        if not self.sign:
            return self.centre + self.width * s
        is_plain_log = (self.centre, self.width) == (0, 1)
        bounded = s if is_plain_log else np.minimum(s, _HIGHEST)
        return np.asarray(self.sign * np.exp(self.centre + self.width * bounded))

    def _inverse_power(self, t: Floats) -> Floats:
        """Continue through 0, so that an output that is positive in all runs can be negative."""
        product = self.rate * t
        crossed = product < -1
        s = np.log1p(np.where(crossed, -2 - product, product)) / self.rate
        return np.where(crossed, -1, 1) * self._outputs(s)

    def _inverse_near_pole(self, t: Floats) -> Floats:
        margin = _POLE_MARGIN * math.exp(-abs(self.rate) / 2)
        inside = np.maximum(self.rate * t, margin - 1)
        past = (inside - self.rate * t) / margin
        # Near the power 1, the continuation is a straight line, as the formula is.
        power = self.rate / self.width
        flattening = min(abs(power - 1), 1) + 1e-9
        change = np.log1p(flattening * past) / (flattening * power)
        return np.asarray(self._outputs(np.log1p(inside) / self.rate) * (1 - change))


def fit_transformed(
    choice: TransformChoice,
    y: Floats,
    fit: Callable[[Floats], tuple[_Fit, float]],
    given: Floats | None = None,
    quick_fit: Callable[[Floats], tuple[_Fit, float]] | None = None,
) -> tuple[tuple[OutputTransform, ...], tuple[_Fit, ...]]:
    """Fit each output under the transform that the option asks for, or under the best one.

    ``"auto"`` tries none, the logarithm, the root and, if the logarithm helps, the powers -1/2 and
    -1. It compares their errors in the output's own units.

    Parameters
    ----------
    choice
        None, ``"log"`` or ``"auto"``.
    y
        The ``(n, k)`` outputs.
    fit
        Takes ``(n,)`` transformed outputs, and returns their fit and its mean squared error on
        held-out runs.
    given
        The outputs as the user gave them, if y holds their means over replicates.
    quick_fit
        A cheaper `fit` that compares the transforms, so that only the best one gets the full fit.

    Returns
    -------
    transforms, fits
        One of each for each output. `transforms` is empty if no output has one.

    Examples
    --------
    >>> x = np.linspace(0, 3, 20)
    >>> def line(t):
    ...     coefficients = np.polyfit(x, t, 1)
    ...     return coefficients, np.mean((np.polyval(coefficients, x) - t) ** 2)
    >>> transforms, lines = fit_transformed("auto", np.exp(x)[:, None], line)
    >>> print(transforms[0])
    log
    """
    kind = OutputTransform.check_choice(choice)
    if kind == "log":
        for column in (y if given is None else given.reshape(len(given), -1)).T:
            OutputTransform.check_sign(column)
    pairs = (_fit_column(kind, column, fit, quick_fit or fit) for column in y.T)
    transforms, fits = zip(*pairs, strict=True)
    if all(transform == OutputTransform() for transform in transforms):
        return (), fits
    return transforms, fits


def _fit_column(
    kind: TransformChoice,
    y: Floats,
    fit: Callable[[Floats], tuple[_Fit, float]],
    quick_fit: Callable[[Floats], tuple[_Fit, float]],
) -> tuple[OutputTransform, _Fit]:
    def attempt(
        transform: OutputTransform, fitter: Callable[[Floats], tuple[_Fit, float]]
    ) -> tuple[float, OutputTransform, _Fit]:
        t = transform.forward(y)
        fitted, error = fitter(t)
        slopes = transform.slope(t) / (np.ptp(y) or 1)
        scatter = math.sqrt(min(error, float(t.var())))
        return error * float(np.mean(slopes**2)), replace(transform, scatter=scatter), fitted

    if kind == "log":
        return attempt(OutputTransform(sign=float(np.sign(y[0]))), fit)[1:]
    if kind is None or not OutputTransform.suits_logarithm(y):
        return OutputTransform(), fit(y)[0]
    plain_error, _, plain = attempt(OutputTransform(), quick_fit)
    log = OutputTransform.spanning(y, logarithm=True)
    error, transform, fitted = attempt(log, quick_fit)
    if min(error, plain_error) > _EXACT:
        powers = _POWERS if error < plain_error else _POWERS[:1]
        attempts = [attempt(replace(log, rate=p * log.width), quick_fit) for p in powers]
        error, transform, fitted = min([(error, transform, fitted), *attempts], key=lambda a: a[0])
    if quick_fit is not fit:
        if error < _MARGIN * plain_error:
            error, transform, fitted = attempt(transform, fit)
        # If the transformed fit is exact, the output may be a product of whole powers. A fit
        # without a transform is then exact too, and has exact moments.
        if not _EXACT < error < _DECISIVE * plain_error:
            plain_error, _, plain = attempt(OutputTransform(), fit)
    is_better = error < _MARGIN * plain_error and plain_error > _EXACT
    return (transform, fitted) if is_better else (OutputTransform(), plain)


def forward_columns(transforms: Sequence[OutputTransform], y: Floats) -> Floats:
    """Transform each column of ``(n, k)`` outputs; without transforms, return them as they are.

    Parameters
    ----------
    transforms
        One for each column, or none.
    y
        The outputs.

    Returns
    -------
    ndarray
        ``(n, k)``.

    Examples
    --------
    >>> forward_columns([OutputTransform(sign=1), OutputTransform()], np.ones((1, 2)))
    array([[0., 1.]])
    """
    if not transforms:
        return y
    pairs = zip(transforms, y.T, strict=True)
    return np.column_stack([transform.forward(column) for transform, column in pairs])


def expected_columns(transforms: Sequence[OutputTransform], t: Floats) -> Floats:
    """Return the mean outputs at ``(n, k)`` transformed ones; without transforms, t itself."""
    if not transforms:
        return t
    pairs = zip(transforms, t.T, strict=True)
    return np.column_stack([transform.expected(column) for transform, column in pairs])
