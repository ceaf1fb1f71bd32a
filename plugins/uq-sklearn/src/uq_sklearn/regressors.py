"""One regressor for each surrogate. scikit-learn finds their parameters in the signatures."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from uq.blend import Blend
from uq.core.checks import Floats
from uq.kriging import Kernel, Kriging
from uq.pce import PCE
from uq.sse import SSE, Box, Domain, SSEForest, Tree
from uq.transforms import Joint
from uq_sklearn.base import Regressor

_RandomState: TypeAlias = int | np.random.RandomState | None
_Degree: TypeAlias = int | Iterable[int] | None
_Solver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, float]]
_Partition: TypeAlias = Callable[[Tree, Domain, np.random.Generator], Sequence[Box]]


class BlendRegressor(Regressor):
    """The default surrogate: the installed ones, weighted by their held-out errors.

    Parameters
    ----------
    inputs
        The features' distribution; by default uniform between their extremes.
    members, target_transform
        `members` and `transform` of `uq.blend.Blend.fit`.
    random_state
        For members that draw random numbers.
    options
        Further keywords of `uq.blend.Blend.fit`.

    Examples
    --------
    >>> x = [[value] for value in range(10)]
    >>> BlendRegressor().fit(x, [value**2 for value in range(10)]).predict([[2.5]]).round(6)
    array([6.25])
    """

    _method = Blend
    # scikit-learn would take an estimator with the attribute "transform" for a transformer.
    _renamed: ClassVar[dict[str, str]] = {"target_transform": "transform"}

    def __init__(
        self,
        inputs: Joint | None = None,
        *,
        members: Sequence[str] | None = None,
        target_transform: str | None = "auto",
        random_state: _RandomState = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.members = members
        self.target_transform = target_transform
        self.random_state = random_state
        self.options = options


class PCERegressor(Regressor):
    """Sparse polynomial chaos; see `uq.pce.PCE.fit`."""

    _method = PCE

    def __init__(
        self,
        inputs: Joint | None = None,
        *,
        degree: _Degree = None,
        q_norm: float | Iterable[float] = 1.0,
        max_interaction: int | None = None,
        solver: str | _Solver = "lars",
        options: dict[str, Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.degree = degree
        self.q_norm = q_norm
        self.max_interaction = max_interaction
        self.solver = solver
        self.options = options


class SSERegressor(Regressor):
    """Stochastic spectral embedding; see `uq.sse.SSE.fit`."""

    _method = SSE

    def __init__(
        self,
        inputs: Joint | None = None,
        *,
        degree: _Degree = None,
        min_points: int = 10,
        partition: str | _Partition | None = None,
        preset: str | None = None,
        random_state: _RandomState = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.degree = degree
        self.min_points = min_points
        self.partition = partition
        self.preset = preset
        self.random_state = random_state
        self.options = options


class SSEForestRegressor(Regressor):
    """Randomised embeddings, combined; see `uq.sse.SSEForest.fit`."""

    _method = SSEForest

    def __init__(
        self,
        inputs: Joint | None = None,
        *,
        trees: int = 12,
        degree: _Degree = None,
        random_state: _RandomState = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.trees = trees
        self.degree = degree
        self.random_state = random_state
        self.options = options


class KrigingRegressor(Regressor):
    """A Gaussian process; see `uq.kriging.Kriging.fit`."""

    _method = Kriging

    def __init__(
        self,
        inputs: Joint | None = None,
        *,
        kernel: str | Kernel | type[Kernel] | None = None,
        trend: str | PCE | Callable[[Floats], ArrayLike] = "constant",
        noise: str | ArrayLike = "auto",
        random_state: _RandomState = 0,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.inputs = inputs
        self.kernel = kernel
        self.trend = trend
        self.noise = noise
        self.random_state = random_state
        self.options = options
