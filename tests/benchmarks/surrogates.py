"""Fitting and prediction, beside OpenTURNS' sparse polynomial chaos."""

import os
from functools import partial

import numpy as np
import openturns as ot

from benchmarks.timing import bound, in_turn, race
from problems import FOUR_BRANCH, ISHIGAMI, TRUSS, truss_runs
from uq.marginals import Gumbel, Lognormal, Normal, Uniform
from uq.pce import PCE
from uq.sse import SSE

POINTS = 100_000
PREDICTION_TARGETS = {"PCE": 50, "SSE": 30}
ot.TBB.SetThreadsNumber(os.cpu_count())


def peer_marginal(dist):
    kind = {Lognormal: ot.LogNormal, Normal: ot.Normal, Uniform: ot.Uniform}
    match dist:
        case Gumbel(loc, scale):
            return ot.Gumbel(scale, loc)
        case Lognormal(a, b) | Normal(a, b) | Uniform(a, b):
            return kind[type(dist)](a, b)


def peer_fitter(inputs, x, y, degree):
    """Return a function that runs LARS with corrected leave-one-out; the set-up is not timed."""
    marginals = [peer_marginal(dist) for dist in inputs.marginals]
    families = [ot.UniVariateDistributionPolynomialFactory(each) for each in marginals]
    basis = ot.OrthogonalProductPolynomialFactory(families)
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    runs, joint = (ot.Sample(x), ot.Sample(y[:, None])), ot.JointDistribution(marginals)

    def fit():
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(*runs, joint, *strategies)
        algorithm.run()
        return algorithm.getResult().getMetaModel()

    return fit


def peer_error(model, x, y):
    return np.mean((np.asarray(model(x))[:, 0] - y) ** 2) / np.var(y)


def rows():
    cases = [
        ("Ishigami, N = 200", ISHIGAMI, ISHIGAMI.runs(200), ISHIGAMI.new_runs(), 14),
        ("Ishigami, N = 1000", ISHIGAMI, ISHIGAMI.runs(1000), ISHIGAMI.new_runs(), 14),
        ("truss, N = 200", TRUSS, *truss_runs(), 3),
    ]
    peer_fits, fitted = [], []
    for name, problem, runs, check, degree in cases:
        peer_fits.append(peer_fitter(problem.inputs, *runs, degree))
        fit = partial(PCE.fit, problem.inputs, *runs, degree=degree)
        (ours, pce), (peer, model) = in_turn(fit, peer_fits[-1])
        errors = pce.validate(*check), peer_error(model, *check)
        yield race(f"PCE fit: {name}, degree {degree}", ours, peer, 25, errors)
        fitted.append((name, problem, model, {"PCE": pce, "SSE": SSE.fit(problem.inputs, *runs)}))

    runs = FOUR_BRANCH.runs(200)
    fit = partial(SSE.fit, FOUR_BRANCH.inputs, *runs, preset="published")
    (ours, sse), (peer, _) = in_turn(fit, peer_fits[0])
    yield race("published SSE fit: four-branch, N = 200, to the first row's peer", ours, peer, 15)
    pair = {"PCE": PCE.fit(FOUR_BRANCH.inputs, *runs, degree=6), "SSE": sse}
    fitted.append(
        ("four-branch, N = 200", FOUR_BRANCH, peer_fitter(FOUR_BRANCH.inputs, *runs, 6)(), pair)
    )

    for name, problem, model, surrogates in fitted:
        x = problem.inputs.sample(POINTS, rng=1)
        works = [partial(surrogates[kind].predict, x) for kind in PREDICTION_TARGETS]
        peer, *times = (t / POINTS for t, _ in in_turn(partial(model, ot.Sample(x)), *works))
        for (kind, target), ours in zip(PREDICTION_TARGETS.items(), times, strict=True):
            yield race(f"{kind} prediction, a point of 1e5: {name}", ours, peer, target)

    check = FOUR_BRANCH.new_runs()
    fits = [
        SSE.fit(FOUR_BRANCH.inputs, *FOUR_BRANCH.runs(200, s), preset="published") for s in range(9)
    ]
    error = np.median([each.validate(*check) for each in fits])
    count = np.median([sum(bool(d.expansion) for d in each.tree.domains) for each in fits])
    yield bound(f"published SSE error: four-branch, N = 200, {count:g} expansions", error, 6e-2)
