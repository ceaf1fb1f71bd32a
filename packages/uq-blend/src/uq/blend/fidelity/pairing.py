"""The costly runs of one output, beside what is known of the cheap output at their points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.blend.fidelity.features import Sites
from uq.core.checks import Floats, Ints


class CheapOutput(NamedTuple):
    """What is known of one cheap output. Most arrays have a row for each costly run.

    Attributes
    ----------
    has_run
        Whether a cheap run is at the point.
    actual, held_out
        That run's output, and its prediction by a fit that has not seen it. At other points, both
        are the prediction of the cheap surrogate.
    probed
        Predictions at points from all over the inputs' distribution.
    sensitivities
        For each coordinate, how much the output depends on it.
    runs, error, noise_share
        The number of cheap runs, their surrogate's mean squared error, and the noise's share in it.
    """

    has_run: NDArray[np.bool_]
    actual: Floats
    held_out: Floats
    probed: Floats
    sensitivities: Floats
    runs: int
    error: float
    noise_share: float


@dataclass(frozen=True)
class Pairing:
    """The costly runs of one output, beside the cheap model. Near points have one group."""

    sites: Sites
    y: Floats
    groups: Ints
    cheap: CheapOutput

    def group_means(self, values: Floats) -> Floats:
        """Return the mean of each group's rows."""
        counts = np.bincount(self.groups)
        first = values[np.unique(self.groups, return_index=True)[1]]
        sums = np.zeros(first.shape)
        np.add.at(sums, self.groups, values - first[self.groups])
        return np.asarray(first + (sums.T / counts).T)
