"""Vines, quantiles and the Nataf model beside their peers, and the time to infer inputs."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import openturns as ot
import pyvinecopulib as pv
from eraUQ import ERANataf
from scipy import stats

from benchmarks.timing import bound, growth, race, timed
from twins import PEER_FAMILIES, mixed_vine, nataf_marginals, peer_dvine
from uq import marginals as m
from uq.copulas import Vine
from uq.copulas.families.student_law import student_law
from uq.transforms import Joint

THREADS = os.cpu_count()


def vines():
    vine = mixed_vine(10)
    peer, u = peer_dvine(vine), vine.sample(50_000, rng=0)
    for name in ("pdf", "rosenblatt", "inverse_rosenblatt"):
        ours = timed(partial(getattr(vine, name), u))[0]
        theirs = timed(partial(getattr(peer, name), np.asfortranarray(u), num_threads=THREADS))[0]
        yield race(f"10-D vine, a point: {name}", ours / len(u), theirs / len(u), 3)

    def fit():
        student_law.cache_clear()  # Other data would need other tables.
        return Vine.fit(data)

    data = u[:2000]
    controls = pv.FitControlsVinecop(
        family_set=PEER_FAMILIES, selection_criterion="bic", num_threads=THREADS
    )
    ours, fitted = timed(fit)
    theirs, chosen = timed(partial(pv.Vinecop.from_data, data, controls))
    yield race("vine selection, 10-D, n = 2000", ours, theirs, 2)
    gap = 1 - fitted.logpdf(data).sum() / chosen.loglik(data)
    yield bound("its log-likelihood, short of the peer's by", gap, 0.01)
    joint = Joint(nataf_marginals(10)[0], vine)
    z = np.random.default_rng(0).normal(size=(10**6, 10))
    yield growth("Joint.from_normal with that vine, 1e5 to 1e6 points", joint.from_normal, z, 12)


def quantiles():
    p = np.random.default_rng(0).random(10**6)
    for name, build, peer in (
        ("gamma", partial(m.Gamma, shape=2.5, rate=1), stats.gamma(2.5)),
        ("beta", partial(m.Beta, 2.5, 4), stats.beta(2.5, 4)),
        ("t", partial(m.StudentT, 4.5), stats.t(4.5)),
    ):
        (ours, x), (theirs, y) = timed(lambda b=build: b().ppf(p)), timed(partial(peer.ppf, p))
        yield race(
            f"{name} quantiles, a point of 1e6, with the table's build", ours / 1e6, theirs / 1e6, 3
        )
        # Near the median of t, the last digit of p already moves x by more than 1e-12 of itself.
        yield bound(
            "their largest relative difference",
            np.max(np.abs(x - y) / np.maximum(np.abs(y), 1e-3 * (name == "t"))),
            1e-12,
        )
    data = m.Gumbel(0, 1).sample(1000, rng=0)
    peer = ot.KernelSmoothing(ot.Normal(), False).build(data[:, None], [m.KDE(data).bandwidth])
    ours, theirs = (
        timed(lambda: m.KDE(data).ppf(p))[0],
        timed(partial(peer.computeQuantile, p[:1000]))[0],
    )
    yield race(
        "KDE quantiles, 1000 data, a point of 1e6, with the table's build",
        ours / 1e6,
        theirs / 1000,
        200,
    )


def nataf():
    def set_up(count):
        return Joint.from_pearson(nataf_marginals(count)[0], 0.3 + 0.7 * np.eye(count))

    theirs = timed(lambda: ERANataf(nataf_marginals(5)[1](), 0.3 + 0.7 * np.eye(5)))[0]
    yield race("Nataf set-up, 5 inputs", timed(partial(set_up, 5))[0], theirs, 500)
    yield race(
        "Nataf set-up, 100 inputs, to the peer's 5", timed(partial(set_up, 100))[0], theirs, 1
    )


def inference():
    def fit(x):
        student_law.cache_clear()  # Other data would need other tables.
        return Joint.fit(x)

    rng = np.random.default_rng(0)
    for name, x, limit in (
        ("10 uniform columns, n = 100", rng.uniform(2, 5, (100, 10)), 0.1),
        ("10 lognormal columns, n = 300", rng.lognormal(1, 0.5, (300, 10)), 0.1),
        ("8 dependent columns, n = 300", rng.normal(size=(300, 8)).cumsum(axis=1), 0.25),
    ):
        yield bound(f"Joint.fit, {name}, in s", timed(partial(fit, x))[0], limit, ".3f")
    x = rng.normal(10, 2, (10**5, 8))
    yield growth("Joint.fit, 8 normal columns, 1e4 to 1e5 rows", fit, x, 10)


def imports():
    ours, theirs = (
        timed(partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True), 3)[0]
        for name in ("uq.marginals", "scipy.stats")
    )
    yield race("importing uq.marginals, to scipy.stats", ours, theirs, 2)


def rows():
    for suite in (vines, quantiles, nataf, inference, imports):
        yield from suite()
