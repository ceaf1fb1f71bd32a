"""A posterior whose moments and marginals come from coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError
from uq.core.checks import Floats, as_array, choose
from uq.inference import Posterior
from uq_sse_inversion.integrals import EDGE, Piece, integral


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmbeddedPosterior(Posterior):
    """A `Posterior` by SSLE. Samples and quantiles use points that are drawn from the embedding.

    Attributes
    ----------
    negative
        The integral of the embedding's negative part, over that of its positive part.
    """

    negative: float
    _pieces: list[tuple[Any, ...]]
    _mean: Floats
    _cov: Floats

    def mean(self) -> Floats:
        """Return the ``(d,)`` means."""
        return self._mean

    def cov(self) -> Floats:
        """Return the covariance matrix."""
        return self._cov

    def marginal(self, name: str, values: ArrayLike) -> Floats:
        """Return one parameter's density. It dips below 0 where the embedding does."""
        axis = self.names.index(choose(name, self.names, "parameter"))
        parts = [Piece(*fields) for fields in self._pieces]
        dist, x = self.prior.marginals[axis], as_array(values, "values")
        if dist.discrete or not integral(parts) > 0:
            raise InputError(f"this posterior has no density for {name!r}.")
        levels = np.minimum(dist.cdf(x), 1 - EDGE).ravel()
        along = np.sum([part.along(axis, levels) for part in parts], axis=0)
        return np.asarray(along.reshape(x.shape) * dist.pdf(x) / integral(parts))
