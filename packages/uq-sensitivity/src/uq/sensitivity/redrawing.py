"""Drawing some inputs again, conditional on the values of the others."""

import functools

import numpy as np
from scipy import special

from uq.copulas import Blocks, Copula, GaussianCopula, Independent, Pair, StudentCopula
from uq.core import InputError
from uq.core.checks import Floats, Ints
from uq.marginals import Categorical
from uq.marginals.composites.inflated import Inflated
from uq.marginals.composites.rounded import Rounded
from uq.sampling import design
from uq.transforms import Joint
from uq.transforms.atoms import scores_in_step

_MOST_CHAIN_STEPS = 60
# The chains end once they keep, on average, less than this correlation with their start.
_LEAST_MEMORY = 1e-3
# While this share of the chains that are still at their start accepts an independent draw, smaller
# steps would only be slower.
_GOOD_ACCEPTANCE = 0.35
_STEP_SIZES = (1.0, 0.7, 0.3)  # They are used in turn. At 1, a proposal is an independent draw.
_STEPS_PER_ROUND = 3  # After so many steps, the scores of atoms move too.
_PROPOSAL_WIDENING = 1.3  # The proposal must have heavier tails than the normal fit to the copula.


class Redrawing:
    """Draws points that keep the first 0, 1, ... d inputs of a base point, in given orders.

    Only the inputs in `columns` vary. The draws are exact if the copula's variables can be put in
    any order. Otherwise, as for vines, Markov chains draw them from the copula's density, which
    needs no runs of the model. So they do for inferred inputs with atoms or whole numbers, whose
    value fixes only a range of scores.
    """

    def __init__(self, inputs: Joint, columns: list[int]) -> None:
        self._inputs, self._columns = inputs, columns
        copula = Independent(inputs.dim) if inputs.independent else inputs.copula
        self._stepped: list[int] = []  # The dependent inputs whose cdf has steps.
        for group in copula.groups():
            dependent = [j for j in group if j in columns]
            discrete = [j for j in dependent if inputs.marginals[j].discrete]
            if len(dependent) < 2:
                continue
            for j in discrete:
                if not isinstance(inputs.marginals[j], Inflated | Rounded):
                    raise InputError(
                        f"input {inputs.names[j]!r} is discrete and dependent, so the others "
                        "cannot be drawn given its value. Use given_data on a sample instead."
                    )
            self._stepped += discrete
        # `_places` holds the position of each of the columns among the variables of `_copula`.
        try:
            self._copula, self._places = copula.subset(columns), np.arange(len(columns))
        except InputError:  # The constant inputs stay in the copula, and are never conditioned on.
            self._copula, self._places = copula, np.array(columns)

    def points(self, orders: Ints, base: Floats, fresh: Floats, rng: np.random.Generator) -> Floats:
        """Return ``(orders, m, d + 1, dim)`` points, from two ``(orders, m, d)`` normal arrays.

        Point k takes the first k inputs of its order from `base`, and the others from `fresh`.
        """
        d = len(self._columns)
        kept = np.argsort(orders)[:, None] < np.arange(d + 1)[:, None]
        scores = np.where(kept[:, None], base[:, :, None], fresh[:, :, None])
        if self._stepped or not _takes_any_order(self._copula):
            scores = self._by_chains(kept, base, rng)
        elif not self._copula.independent:
            for block, order in zip(scores, orders, strict=True):
                ordered = self._copula.subset(self._places[order], d)
                dependent = ordered.inverse_rosenblatt_normal(block[..., order].reshape(-1, d))
                block[..., order] = dependent.reshape(block.shape)
        # A constant input's value is the lower end of its support. The others are replaced below.
        lower_ends = [dist.support()[0] for dist in self._inputs.marginals]
        x = np.tile(lower_ends, (*scores.shape[:3], 1))
        for j, column in enumerate(self._columns):
            dist = self._inputs.marginals[column]
            if isinstance(dist, Categorical):  # A Joint's map ignores the order of the labels.
                indices = Joint([dist]).from_normal(scores[..., j].ravel())
                x[..., column] = indices.reshape(scores.shape[:3])
            else:
                x[..., column] = dist.from_normal(scores[..., j])
        return np.asarray(x, np.float64)

    def _by_chains(self, kept: np.ndarray, base: Floats, rng: np.random.Generator) -> Floats:
        """Move the free scores by preconditioned Crank-Nicolson steps around a normal fit."""
        copula, dim = self._copula, self._copula.dim
        count, m, _ = base.shape
        given = np.zeros((*kept.shape[:2], dim), bool)
        given[..., self._places] = kept
        normals = rng.standard_normal((count, m, dim))
        normals[..., self._places] = base
        start = copula.inverse_rosenblatt_normal(normals.reshape(-1, dim)).reshape(count, 1, m, dim)
        z = np.repeat(start, kept.shape[1], axis=1)

        # The normal fit, conditional on the given scores. The identity fills their rows and
        # columns, so that the matrices can be inverted.
        free = ~given[..., None] & ~given[..., None, :]
        precision = np.where(free, self._precision, np.eye(dim))
        covariance = np.linalg.inv(precision) * free
        centre = z - z @ self._precision @ covariance
        root = np.linalg.cholesky(precision)
        noise_factor = np.linalg.inv(root) * free * _PROPOSAL_WIDENING

        def log_ratio(offsets: Floats) -> Floats:
            """Return the log of the target density over that of the widened normal fit."""
            scores = centre[:, 1:-1] + offsets
            density = copula.logpdf_normal(scores.reshape(-1, dim)).reshape(scores.shape[:3])
            fit = np.sum((offsets @ root[:, 1:-1]) ** 2, axis=3) / _PROPOSAL_WIDENING**2
            return np.asarray(density + (fit - np.sum(scores**2, axis=3)) / 2)

        # The first point keeps no input and the last keeps all, so those two need no chain.
        offsets = (z - centre)[:, 1:-1]
        logs = log_ratio(offsets)
        memory, takes_small_steps = np.ones(logs.shape), bool(self._stepped)
        for step in range(_MOST_CHAIN_STEPS):
            size = _STEP_SIZES[step % len(_STEP_SIZES)] if takes_small_steps else 1.0
            noise = rng.standard_normal(offsets.shape) @ noise_factor[:, 1:-1]
            proposed = (1 - size**2) ** 0.5 * offsets + size * noise
            new_logs = log_ratio(proposed)
            accepted = new_logs - logs > -rng.exponential(size=logs.shape)
            offsets[accepted], logs[accepted] = proposed[accepted], new_logs[accepted]
            takes_small_steps |= bool(memory[accepted].sum() < _GOOD_ACCEPTANCE * memory.sum())
            memory[accepted] *= (1 - size**2) ** 0.5
            if not self._stepped and memory.sum() <= _LEAST_MEMORY * memory.size:
                break
            if self._stepped and step % _STEPS_PER_ROUND == 0:
                z[:, 1:-1] = centre[:, 1:-1] + offsets
                self._move_within_steps(z[:, 1:-1], given[:, 1:-1], start, rng)
                centre = z - z @ self._precision @ covariance
                offsets = (z - centre)[:, 1:-1]
                logs = log_ratio(offsets)
        z[:, 1:-1] = np.where(given[:, 1:-1, None], z[:, 1:-1], centre[:, 1:-1] + offsets)
        unrelated = copula.inverse_rosenblatt_normal(rng.standard_normal((count * m, dim)))
        z[:, 0] = unrelated.reshape(count, m, dim)
        return np.swapaxes(z[..., self._places], 1, 2)

    def _move_within_steps(
        self, z: Floats, given: np.ndarray, start: Floats, rng: np.random.Generator
    ) -> None:
        """Move the scores of given atoms by a Metropolis step that keeps their values, in place."""

        def log_density(scores: Floats) -> Floats:
            flat = self._copula.logpdf_normal(scores.reshape(-1, self._copula.dim))
            return flat.reshape(scores.shape[:3])

        logs = log_density(z)
        for column in self._stepped:
            dist = self._inputs.marginals[column]
            place = self._places[self._columns.index(column)]
            values = dist.from_normal(start[..., place])
            # The margin keeps rounding from moving a score into the next step.
            shares = rng.uniform(1e-6, 1 - 1e-6, logs.shape)
            proposed = z.copy()
            proposed[..., place] = scores_in_step(dist, values, shares)
            new_logs = log_density(proposed)
            can_move = given[..., place, None] & (dist._steps(values) > 0)
            accepted = can_move & (new_logs - logs > -rng.exponential(size=logs.shape))
            z[accepted], logs[accepted] = proposed[accepted], new_logs[accepted]

    @functools.cached_property
    def _precision(self) -> Floats:
        """The inverse covariance matrix of the copula's normal scores."""
        normals = special.ndtri(design(2048, self._copula.dim, "sobol", 0))
        scores = self._copula.inverse_rosenblatt_normal(normals)
        return np.asarray(np.linalg.inv(np.cov(scores.T)), np.float64)


def _takes_any_order(copula: Copula) -> bool:
    """Return whether the copula has a Rosenblatt transform for every order of its variables."""
    if isinstance(copula, Blocks):
        return all(_takes_any_order(part) for _, part in copula.blocks)
    return copula.independent or isinstance(copula, GaussianCopula | StudentCopula | Pair)
