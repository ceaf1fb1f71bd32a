"""Drawing some inputs anew, given the others."""

import contextlib
import functools

import numpy as np
from scipy import special

from uq.copulas import Blocks, Copula, GaussianCopula, Independent, Pair, StudentCopula
from uq.core import InputError
from uq.core.checks import Floats, Ints
from uq.sampling import design
from uq.transforms import Joint

_STEPS = 60
_WIDER = 1.3  # The proposal must have heavier tails than the normal fit to the copula.


class Redrawing:
    """Points that share the first 0, 1, ... d of some `columns`, in given orders.

    That is exact where the copula can be written in any order. Elsewhere, as for vines,
    Markov chains draw the points from the copula's density, at no cost in runs.
    """

    def __init__(self, inputs: Joint, columns: list[int]) -> None:
        self._inputs, self._columns = inputs, columns
        copula = Independent(inputs.dim) if inputs.independent else inputs.copula
        for group in copula.groups():
            tied = [j for j in group if j in columns]
            if len(tied) > 1 and (atoms := [j for j in tied if inputs.marginals[j].discrete]):
                raise InputError(
                    f"input {inputs.names[atoms[0]]!r} is discrete and dependent, so the others "
                    "cannot be drawn given its value. Use given_data on a sample instead."
                )
        self._copula, self._places = copula, np.array(columns)
        with contextlib.suppress(InputError):  # Else the constants stay in it, and are never given.
            self._copula, self._places = copula.subset(columns), np.arange(len(columns))

    def points(self, orders: Ints, base: Floats, fresh: Floats, rng: np.random.Generator) -> Floats:
        """Return ``(orders, m, d + 1, dim)`` points, from two ``(orders, m, d)`` normal arrays."""
        d = len(self._columns)
        kept = np.argsort(orders)[:, None] < np.arange(d + 1)[:, None]
        scores = np.where(kept[:, None], base[:, :, None], fresh[:, :, None])
        if not _takes_any_order(self._copula):
            scores = self._by_chains(kept, base, rng)
        elif not self._copula.independent:
            for own, order in zip(scores, orders, strict=True):
                ordered = self._copula.subset(self._places[order], d)
                tied = ordered.inverse_rosenblatt_normal(own[..., order].reshape(-1, d))
                own[..., order] = tied.reshape(own.shape)
        x = np.tile([dist.support()[0] for dist in self._inputs.marginals], (*scores.shape[:3], 1))
        for j, column in enumerate(self._columns):
            x[..., column] = self._inputs.marginals[column].from_normal(scores[..., j])
        return np.asarray(x, np.float64)

    def _by_chains(self, kept: np.ndarray, base: Floats, rng: np.random.Generator) -> Floats:
        """Move the free scores by preconditioned Crank-Nicolson steps around a normal fit."""
        copula, (count, m, _), dim = self._copula, base.shape, self._copula.dim
        given = np.zeros((*kept.shape[:2], dim), bool)
        given[..., self._places] = kept
        normals = rng.standard_normal((count, m, dim))
        normals[..., self._places] = base
        start = copula.inverse_rosenblatt_normal(normals.reshape(-1, dim)).reshape(count, 1, m, dim)
        z = np.repeat(start, kept.shape[1], axis=1)
        # The free scores have this precision, and the identity stands in for the given ones.
        free = ~given[..., None] & ~given[..., None, :]
        precision = np.where(free, self._precision, np.eye(dim))
        covariance = np.linalg.inv(precision) * free
        centre = z - z @ self._precision @ covariance
        root = np.linalg.cholesky(precision)
        colour = np.linalg.inv(root) * free * _WIDER

        def log_ratio(offsets: Floats) -> Floats:
            scores = centre[:, 1:-1] + offsets
            density = copula.logpdf_normal(scores.reshape(-1, dim)).reshape(scores.shape[:3])
            fit = np.sum((offsets @ root[:, 1:-1]) ** 2, axis=3) / _WIDER**2
            return np.asarray(density + (fit - np.sum(scores**2, axis=3)) / 2)

        offsets = (z - centre)[:, 1:-1]
        logs = log_ratio(offsets)
        for step in range(_STEPS):
            share = (1.0, 0.7, 0.3)[step % 3]
            noise = rng.standard_normal(offsets.shape) @ colour[:, 1:-1]
            tried = (1 - share**2) ** 0.5 * offsets + share * noise
            new = log_ratio(tried)
            taken = new - logs > -rng.exponential(size=logs.shape)
            offsets[taken], logs[taken] = tried[taken], new[taken]
        z[:, 1:-1] = np.where(given[:, 1:-1, None], z[:, 1:-1], centre[:, 1:-1] + offsets)
        unrelated = copula.inverse_rosenblatt_normal(rng.standard_normal((count * m, dim)))
        z[:, 0] = unrelated.reshape(count, m, dim)
        return np.swapaxes(z[..., self._places], 1, 2)

    @functools.cached_property
    def _precision(self) -> Floats:
        normals = special.ndtri(design(2048, self._copula.dim, "sobol", 0))
        scores = self._copula.inverse_rosenblatt_normal(normals)
        return np.asarray(np.linalg.inv(np.cov(scores.T)), np.float64)


def _takes_any_order(copula: Copula) -> bool:
    if isinstance(copula, Blocks):
        return all(_takes_any_order(part) for _, part in copula.blocks)
    return copula.independent or isinstance(copula, GaussianCopula | StudentCopula | Pair)
