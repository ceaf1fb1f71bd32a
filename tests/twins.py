"""The same inputs as the peers write them, for the comparisons and the benchmarks."""

import numpy as np
import pyvinecopulib as pv
from eraUQ import ERADist

from uq import marginals as m
from uq.copulas import Pair, Vine

FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank")
PEER_FAMILIES = [
    getattr(pv.families, name) for name in ("indep", "gaussian", "student", *FAMILIES[2:])
]


def peer_pair(pair, swapped=False):
    name = {"t": "student", "independence": "indep"}.get(pair.family, pair.family)
    rotation = -pair.rotation % 360 if swapped else pair.rotation
    return pv.Bicop(getattr(pv.families, name), rotation, np.array(pair.params)[:, None])


def peer_dvine(vine):
    """Return a D-vine in the peer's terms, which draws the variables in the reverse order."""
    structure = pv.DVineStructure([j + 1 for j in vine.order[::-1]], len(vine.trees))
    pairs = [[peer_pair(edge.pair, swapped=True) for edge in tree[::-1]] for tree in vine.trees]
    return pv.Vinecop.from_structure(structure, pair_copulas=pairs)


def mixed_vine(dim, seed=0):
    """Return a D-vine with the five families in turn, and dependence that fades with depth."""
    rng, trees, count = np.random.default_rng(seed), [], 0
    for level in range(dim - 1):
        trees.append([])
        for _ in range(dim - level - 1):
            family, count = FAMILIES[count % 5], count + 1
            tau = rng.choice([-1, 1]) * rng.uniform(0.3, 0.6) * 0.75**level
            held = {"df": rng.uniform(3, 8)} if family == "t" else {}
            trees[-1].append(Pair.from_tau(family, tau, **held))
    return Vine.dvine(rng.permutation(dim), trees)


def nataf_marginals(count):
    """Return non-normal marginals that all differ, and ERADist's versions of them."""
    kinds = [
        (m.Lognormal, "lognormal"),
        (m.Gumbel, "gumbel"),
        (m.Weibull, "weibull"),
        (m.Gamma, "gamma"),
        (m.Uniform, "uniform"),
    ]
    rows = [(*kinds[j % 5], 10.0 + j / 10, 2.0 + j % 5 / 2) for j in range(count)]
    ours = [family.from_moments(mean, std) for family, _, mean, std in rows]
    return ours, lambda: [ERADist(name, "MOM", [mean, std]) for _, name, mean, std in rows]
