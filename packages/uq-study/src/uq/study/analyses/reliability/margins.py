"""A condition's margins by a surrogate, with the noise of a random simulator as further inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from uq.copulas import Blocks
from uq.core.checks import Floats
from uq.marginals import Normal
from uq.study.analyses.reliability.conditions import Condition
from uq.study.fitting import FittedSurrogate
from uq.transforms import Joint

_BATCH_CELLS = 2**22
# The noise of many outputs is described by the fewest variables that explain this share of it.
_EXPLAINED_NOISE = 0.99
_MOST_NOISE_VARIABLES = 100
_LARGEST_SCORE = 8.0  # The level of a larger normal score cannot be told from 1.


@dataclass(frozen=True)
class SurrogateMargins:
    """The margins of a condition on the inputs and on the outputs of a surrogate.

    Its points hold the inputs and then, if the simulator is random, standard normal variables
    that set its noise.
    """

    condition: Condition
    surrogate: FittedSurrogate

    def with_noise(self, inputs: Joint) -> Joint:
        """Return the distribution of such points."""
        count = len(self._noise_loadings)
        if not count:
            return inputs
        marginals = dict(zip(inputs.names, inputs.marginals, strict=True))
        for number in range(1, count + 1):
            name = "(noise)" if count == 1 else f"(noise {number})"
            marginals[name] = Normal()
        if inputs.independent:
            return Joint(marginals)
        return Joint(marginals, Blocks({tuple(range(inputs.dim)): inputs.copula}, len(marginals)))

    def predict(self, x: Floats) -> Floats:
        """Return the ``(n, comparisons)`` margins."""
        batches = np.array_split(x, 1 + len(x) * self.surrogate.y[0].size // _BATCH_CELLS)
        return np.vstack([self._margins(points) for points in batches])

    def _margins(self, points: Floats) -> Floats:
        x, scores = np.split(points, [self.surrogate.x.shape[1]], axis=1)
        y = self._with_noise(x, scores) if scores.shape[1] else self.surrogate.predict(x)
        return self.condition.margins(np.column_stack([x, y]))

    def _with_noise(self, x: Floats, scores: Floats) -> Floats:
        bounded = np.clip(scores @ self._noise_loadings, -_LARGEST_SCORE, _LARGEST_SCORE)
        levels = special.ndtr(bounded).reshape(len(x), *self.surrogate.y.shape[1:])
        return self.surrogate.simulate(x, levels=levels).reshape(len(x), -1)

    @cached_property
    def _noise_loadings(self) -> Floats:
        """The ``(variables, k)`` weights that give each output's noise as a normal score.

        The outputs that the condition uses get the correlations of their held-out residuals.
        """
        runs, count = len(self.surrogate.x), self.surrogate.y[0].size
        is_used = np.isin(self.condition.names[-count:], list(self.condition.used))
        is_noisy = is_used & (np.ravel(getattr(self.surrogate, "noise_share", 0)) > 0)
        if not is_noisy.any():
            return np.empty((0, count))
        residuals = np.reshape(self.surrogate.y - self.surrogate.error.held_out, (runs, count))
        residuals = residuals[:, is_noisy] / np.abs(residuals[:, is_noisy]).max(axis=0)
        standardised = residuals / np.linalg.norm(residuals, axis=0)
        _, sizes, directions = np.linalg.svd(standardised, full_matrices=False)
        explained = np.cumsum(sizes**2) / np.sum(sizes**2)
        kept = min(int(np.searchsorted(explained, _EXPLAINED_NOISE)) + 1, _MOST_NOISE_VARIABLES)
        weights = sizes[:kept, None] * directions[:kept]
        weights *= np.where(weights.sum(axis=1, keepdims=True) < 0, -1, 1)
        loadings = np.zeros((kept, count))
        loadings[:, is_noisy] = weights / np.maximum(np.linalg.norm(weights, axis=0), 1e-300)
        return loadings
