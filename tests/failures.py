"""Reliability problems with known probabilities; the RP ones are from TNO's challenge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from problems import four_branch
from uq.marginals import Exponential, Lognormal, Normal
from uq.transforms import Joint


class Failure(NamedTuple):
    g: Callable
    inputs: Joint
    pf: float

    @property
    def beta(self):
        return -special.ndtri(self.pf)


def normals(dim):
    return Joint([Normal()] * dim)


_RP8 = [Lognormal.from_moments(*moments) for moments in [(120, 12)] * 4 + [(50, 10), (40, 8)]]

FAILURES = {
    "four-branch": Failure(four_branch, normals(2), 4.4573e-3),
    "R-S": Failure(lambda x: x @ [1, -1], Joint([Normal(200, 20), Normal(150, 10)]), 1.2674e-2),
    "RP8": Failure(lambda x: x @ [1, 2, 2, 1, -5, -5], Joint(_RP8), 7.9e-4),
    "RP22": Failure(
        lambda x: 2.5 - x.sum(axis=1) / 2**0.5 + 0.1 * (x @ [1, -1]) ** 2, normals(2), 4.2073e-3
    ),
    "RP28": Failure(
        lambda x: x.prod(axis=1) - 146.14,
        Joint([Normal(78064, 11710), Normal(0.0104, 0.00156)]),
        1.453e-7,
    ),
    "RP33": Failure(
        lambda x: np.minimum(3 * 3**0.5 - x.sum(axis=1), 3 - x[:, 2]), normals(3), 2.58e-3
    ),
    "RP53": Failure(
        lambda x: np.sin(2.5 * x[:, 0]) + 2 - (x[:, 0] ** 2 + 4) * (x[:, 1] - 1) / 20,
        Joint([Normal(1.5, 1), Normal(2.5, 1)]),
        3.13e-2,
    ),
    "RP54": Failure(lambda x: x.sum(axis=1) - 8.951, Joint([Exponential(rate=1)] * 20), 9.906e-4),
    "RP63": Failure(
        lambda x: 0.1 * np.sum(x[:, 1:] ** 2, axis=1) - 4.5 - x[:, 0], normals(100), 3.769e-4
    ),
    "RP107": Failure(lambda x: 5 * 10**0.5 - x.sum(axis=1), normals(10), 2.8665e-7),
    "RP111": Failure(lambda x: 12.5 - np.abs(x.prod(axis=1)), normals(2), 8.035e-7),
}
