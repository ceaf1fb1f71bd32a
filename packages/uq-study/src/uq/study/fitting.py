"""The ``[surrogate]`` section."""

import inspect
import sys
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.blend import Blend
from uq.core import Registry, Surrogate, UQWarning
from uq.core.checks import Floats, RandomSource, as_flag, check_options, fold, suggest
from uq.core.surrogates import OutputTransform
from uq.study.data import Runs
from uq.study.sections import Section
from uq.study.summary import comparison
from uq.transforms import Joint

SURROGATES = Registry("uq_surrogates")


class Choice(NamedTuple):
    """A fitted surrogate, and how it was chosen.

    Attributes
    ----------
    compared
        Each method's error, the chosen one first; None if it was not tried.
    dropped
        The methods that were given up early, whose errors are rough.
    weights
        Each member's ``(k,)`` weights, if a blend was fitted.
    """

    method: str
    surrogate: Any
    compared: dict[str, float | None]
    dropped: tuple[str, ...]
    weights: dict[str, Floats]

    @classmethod
    def of_blend(cls, blend: Blend, simplest: bool) -> Self:
        """Return the blend or, if `simplest`, a member that has all of its weight."""
        weights = {name: np.atleast_1d(each) for name, each in blend.weights.items()}
        (method, member), *others = blend.members.items()
        # A stranger's class may leave moments and errors to the blend.
        if others or not simplest or not hasattr(member, "error"):
            method, member = "blend", blend
        compared: dict[str, float | None] = {method: float(np.mean(member.error.cv))}
        compared |= {name: error for name, error in blend.compared.items() if name != method}
        return cls(method, member, compared, blend.dropped, weights)


@dataclass(frozen=True)
class Fitting:
    """The surrogate to fit, and its options. `is_auto` tells whether the study names none."""

    method: Any
    options: dict[str, Any]
    is_auto: bool
    section: Section

    @classmethod
    def read(cls, section: Section) -> Self:
        """Find the method and check its options, which must not wait until runs are paid for."""
        options = section.expect(["method"], others=True)
        name = section.get("method", str) or "auto"
        is_auto = fold(name) == "auto"
        if is_auto and options:
            key = next(iter(options))
            raise section.error(
                f"the method 'auto' has no option {key!r}. {suggest(key, ['method'])} "
                f"To set options, name a method: {', '.join(SURROGATES)}."
            )
        with section.blamed():
            method = Blend if is_auto else SURROGATES[name]
            check_options(method.fit, options, f"the method {name!r}", skip=3)
            if hasattr(method, "check_options"):
                method.check_options(**options)
        return cls(method, options, is_auto, section)

    def check_design(self, inputs: Joint, x: Floats, outputs: int, runs: Runs | None) -> None:
        """Refuse now what the fit would refuse at the points x, of which `runs` are finished."""
        # A stranger's class need not have this check of its own.
        check = getattr(self.method, "check_design", Surrogate.check_design)
        with self.section.blamed(), warnings.catch_warnings(action="ignore", category=UQWarning):
            check(inputs, x, outputs, **self.options)
            if runs and len(runs.y) and fold(str(self.options.get("transform"))) == "log":
                for column in runs.y.T:
                    OutputTransform.check_sign(column)

    def fit(self, inputs: Joint, runs: Runs, seed: int) -> Choice:
        """Fit the runs."""
        y = runs.y[:, 0] if runs.y.shape[1] == 1 else runs.y
        seeded = {"rng": seed} if "rng" in inspect.signature(self.method.fit).parameters else {}
        with self.section.blamed():
            fitted = self.method.fit(inputs, runs.x, y, **seeded | self.options)
            if isinstance(fitted, Blend):
                return Choice.of_blend(fitted, simplest=self.is_auto)
            name = str(SURROGATES.name_of(self.method))
            return Choice(name, fitted, {name: float(np.mean(fitted.error.cv))}, (), {})


def best_surrogate(
    inputs: Joint | None, x: ArrayLike, y: ArrayLike, *, rng: RandomSource = 0, show: bool = True
) -> Any:
    """Fit the default surrogate, as a study does.

    Parameters
    ----------
    inputs
        The distribution of the inputs. With None, it is inferred from x.
    x, y
        The runs: ``(n, d)`` points, and ``(n,)`` or ``(n, k)`` outputs.
    rng
        For surrogates that draw random numbers.
    show
        Whether to print the methods' errors on standard error.

    Returns
    -------
    Surrogate
        The `uq.blend.Blend` of the installed surrogates, or the one that takes all of its weight.

    Examples
    --------
    >>> x = np.linspace(0, 1, 20)
    >>> best_surrogate(None, x[:, None], x**2, show=False)
    <PCE of 1 inputs, from 20 runs>
    """
    show = as_flag(show, "show")
    choice = Choice.of_blend(Blend.fit(inputs, x, y, rng=rng), simplest=True)
    if show:
        errors = comparison(choice.compared, choice.dropped)
        print(f"uq: cross-validation errors: {errors}", file=sys.stderr)
    return choice.surrogate
