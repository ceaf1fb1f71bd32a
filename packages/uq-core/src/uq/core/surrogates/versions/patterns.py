"""Random functions of the inputs with a variance of about 1: the shapes that an error may have."""

import itertools

import numpy as np

from uq.core.checks import Floats

# From m runs, the coefficient of any smooth term is known to about this many errors over sqrt(m).
_SMOOTH_SIZE = 1.15
_CONSTANT_SIZE = 0.9
_MOST_SMOOTH_VARIANCE = 1.0
_LEAST_ROUGH_VARIANCE = 0.3
_IMPORTANCE_POWER = 0.25
_WAVES = (1, 2, 3, 4)
_PAIR_WAVES = ((1, 1), (1, 2), (2, 1), (2, 2))
_MOST_INPUTS, _MOST_PAIRED_INPUTS = 40, 5
# The versions fall into groups, and the rough part of each group depends on its own inputs.
_GROUPS, _WAVES_OF_GROUP = 25, 6
_GRID = np.linspace(0, 1, 65)


class Patterns:
    """One function for each version: smooth terms in one or two inputs, and a rough rest.

    A fit removes most of the error that a smooth term could describe, so each of those is small.
    The rough rest averages out in a mean, but it adds to the variance and to the total indices.

    Parameters
    ----------
    x, z
        A sample of the inputs, and the normal variables that gave it.
    categorical
        The columns that hold labels.
    importance
        The ``(d,)`` shares of the variance that each input may have a part in.
    sites
        The number of distinct points that were run.
    own_share
        The share of a residual's variance that is not noise.
    count
        The number of versions.
    """

    def __init__(
        self,
        x: Floats,
        z: Floats,
        categorical: list[int],
        importance: Floats,
        sites: int,
        own_share: float,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._inputs = np.sort(np.argsort(-importance, kind="stable")[:_MOST_INPUTS])
        self._scales = [_scale_of(x[:, j], z[:, j], j in categorical) for j in self._inputs]
        relevance = (importance[self._inputs] / importance.max()) ** _IMPORTANCE_POWER

        strongest = np.sort(np.argsort(-relevance, kind="stable")[:_MOST_PAIRED_INPUTS]).tolist()
        terms = [(j, wave, j, 0) for j in range(len(relevance)) for wave in _WAVES]
        for first, second in itertools.combinations(strongest, 2):
            terms += [(first, p, second, q) for p, q in _PAIR_WAVES]
        self._first, self._first_wave, self._second, self._second_wave = np.transpose(terms)
        is_pair = self._second_wave > 0
        variances = _SMOOTH_SIZE**2 / sites * relevance[self._first]
        variances *= np.where(is_pair, relevance[self._second], 1)
        variances *= min(1, _MOST_SMOOTH_VARIANCE / variances.sum())
        # A cosine has the mean square 1/2, and a product of two has 1/4.
        smooth = rng.standard_normal((count, len(terms))) * np.sqrt(variances * (2 + 2 * is_pair))

        self._frequencies = _rough_frequencies(relevance, sites, rng).astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, (len(self._frequencies), 1)).astype(np.float32)
        group_of_wave = np.arange(len(self._frequencies)) // _WAVES_OF_GROUP
        is_own = group_of_wave == np.arange(count)[:, None] % _GROUPS
        rough = rng.standard_normal(is_own.shape) * is_own
        rough_variance = max(own_share - variances.sum(), _LEAST_ROUGH_VARIANCE * own_share)
        rough *= np.sqrt(2 * rough_variance) / np.linalg.norm(rough, axis=1, keepdims=True)
        constant = rng.standard_normal((count, 1)) * _CONSTANT_SIZE * np.sqrt(own_share / sites)
        self.coefficients = np.hstack([constant, smooth, rough]).astype(np.float32)

    def terms(self, x: Floats) -> Floats:
        """Return the ``(terms, n)`` values that the rows of `coefficients` multiply."""
        pairs = zip(self._inputs, self._scales, strict=True)
        u = np.array([np.interp(x[:, j], *scale) for j, scale in pairs], np.float32)
        waves = np.arange(max(_WAVES) + 1, dtype=np.float32)
        cosines = np.cos(np.float32(np.pi) * waves[:, None] * u[:, None])
        smooth = cosines[self._first, self._first_wave] * cosines[self._second, self._second_wave]
        return np.vstack([cosines[0, 0], smooth, np.cos(self._frequencies @ u + self._phases)])


def _scale_of(values: Floats, z: Floats, is_categorical: bool) -> tuple[Floats, Floats]:
    """Return some values of an input, and their places between 0 and 1."""
    from scipy import special

    if is_categorical:  # By the variable that chose each label, so that their order does not count.
        knots, members = np.unique(values, return_inverse=True)
        places = special.ndtr(z)
    else:
        grid = np.quantile(values, _GRID, method="nearest")
        knots, members = np.unique(grid, return_inverse=True)
        places = _GRID
    return knots, np.bincount(members, places) / np.bincount(members)


def _rough_frequencies(relevance: Floats, sites: int, rng: np.random.Generator) -> Floats:
    """Return ``(waves, d)`` frequencies. Groups range from one input to all that matter."""
    dim = len(relevance)
    breadth = np.linspace(0, 1.5, _GROUPS)[:, None]
    urgency = rng.random((_GROUPS, dim)) / relevance**2
    is_used = (urgency < breadth) | (urgency == urgency.min(axis=1, keepdims=True))
    # The waves are about as short as the distance between the runs.
    lowest = np.pi * np.maximum(sites ** (1 / np.maximum(is_used.sum(axis=1), 1.5)), 2)
    sizes = rng.uniform(1, 2, (_GROUPS, _WAVES_OF_GROUP, dim))
    signs = rng.choice([-1, 1], sizes.shape)
    return np.reshape(signs * sizes * (lowest[:, None] * is_used)[:, None], (-1, dim))
