"""Measurements that are a sample of a distribution."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.core import InputError, Registry, UQWarning
from uq.core.checks import (
    Floats,
    RandomSource,
    as_number,
    as_points,
    as_rng,
    as_rows,
    choose,
    frozen,
)
from uq.inference.family_formulas import FORMULAS

_FAMILIES = Registry("uq_distributions")


class FamilyLikelihood:
    """The log likelihood of a family's parameters, from ``(n, d)`` of them to ``(n,)``.

    Parameters
    ----------
    family
        A marginal's class or registered name, or any function from parameters to a distribution,
        which may be a `Joint`.
    data
        The independent observations, one a row.
    names
        The parameters in the order of the columns; by default all that are not fixed.
    fixed
        The parameters that are known.
    """

    def __init__(
        self, family: Any, data: object, *, names: Sequence[str] | None = None, **fixed: float
    ) -> None:
        self.family, self.data = _FAMILIES.resolve(family), frozen(as_rows(data, "data"))
        known = list(inspect.signature(self.family).parameters)
        self.fixed = {choose(k, known, "parameter"): as_number(v, k) for k, v in fixed.items()}
        if {"rate", "scale"} <= {*known} and names is None:  # Either sets the other.
            known.remove("scale" if "rate" in self.fixed else "rate")
        free = [name for name in known if name not in self.fixed]
        self.names = tuple(free if names is None else (choose(n, free, "parameter") for n in names))
        if not self.names or not len(self.data):
            raise InputError("a likelihood needs data, and a parameter that is not fixed.")
        #: The number of observations.
        self.size = len(self.data)

    def __call__(self, parameters: object) -> Floats:
        """Return the logs; minus infinity where the parameters are out of range."""
        points = as_points(parameters, self.names, f"the parameters ({', '.join(self.names)})")
        formula = FORMULAS.get(self.family)
        if formula and {*inspect.signature(formula).parameters} == {"x", *self.names, *self.fixed}:
            parts = np.array_split(points, 1 + len(points) * self.size // 2**20)
            with np.errstate(all="ignore"):
                columns = (dict(zip(self.names, part.T[..., None], strict=True)) for part in parts)
                logs = np.concatenate(
                    [formula(self.data.ravel(), **c, **self.fixed).sum(axis=1) for c in columns]
                )
            return np.where(logs < np.inf, logs, -np.inf)
        distinct, which = np.unique(points, axis=0, return_inverse=True)
        with warnings.catch_warnings(action="error", category=UQWarning):
            return np.array([self._log(row) for row in distinct])[which.ravel()]

    def distribution(self, parameters: Sequence[float] | Floats) -> Any:
        """Return the member of the family with one row of parameters."""
        return self.family(
            **dict(zip(self.names, np.ravel(parameters).tolist(), strict=True)), **self.fixed
        )

    def simulate(self, parameters: object, rng: RandomSource = None) -> Floats:
        """Return one new observation for each row of parameters."""
        points, random = as_points(parameters, self.names, "parameters"), as_rng(rng)
        distinct, which, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
        drawn = [
            self.distribution(row).sample(n, rng=random)
            for row, n in zip(distinct, counts, strict=True)
        ]
        return np.asarray(np.concatenate(drawn)[np.argsort(np.argsort(which.ravel()))])

    def _log(self, row: Floats) -> float:
        try:
            law = self.distribution(row)
        except (ValueError, UQWarning):  # Out of range, or with no spread left.
            return -np.inf
        return float(np.sum(law.logpdf(self.data)))
