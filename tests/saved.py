"""One of each result, process and surrogate that can be saved, all of one small problem."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from uq import inference, processes, sampling, sensitivity
from uq.blend import Blend
from uq.core import read_table
from uq.kriging import Kriging
from uq.marginals import Gumbel, Normal, Uniform, select
from uq.pce import PCE, Quadrature
from uq.reliability import failure_probability
from uq.sse import SSE, SSEForest
from uq.study import run
from uq.transforms import Joint

SAMPLES = Path(__file__).parent / "samples"
INPUTS = Joint({"a": Normal(), "b": Normal()})


def plane(x):
    return x @ [3, 4]


def log_likelihood(x):
    return -np.sum((x - 1) ** 2, axis=1) / 2


def spectrum(w):
    return np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)


def growth(x):
    return np.exp(x @ [0.3, 0.4])


def transformed_and_blended():
    """Return the surrogates of surrogates-2.uq, of runs of which some are listed twice."""
    x = INPUTS.sample(30, "lhs", rng=0)[np.arange(33) % 30]
    y = growth(x)
    return {
        "log pce": PCE.fit(INPUTS, x, y, transform="log"),
        "log sse": SSE.fit(INPUTS, x, y, transform="log"),
        "log forest": SSEForest.fit(INPUTS, x, y, transform="log", trees=2),
        "warped kriging": Kriging.fit(INPUTS, x, y, kernel="gaussian", warp=True, transform="log"),
        "mixture": Kriging.fit(INPUTS, x[:25], y[:25]).update(x[25:], y[25:]),
        "blend": Blend.fit(INPUTS, x, y, members=["kriging", "pce"], transform=None),
    }


def everything(folder):
    x, t = INPUTS.sample(30, "lhs", rng=0), np.arange(32) / 2
    y, process = plane(x), processes.Spectral(spectrum, t)
    likelihood = inference.GaussianLikelihood(lambda x: x, [[0, 1], [2, 1]], sigma=1)
    with warnings.catch_warnings(action="ignore"):  # So few points keep the sample file small.
        estimate = inference.maximum_likelihood(likelihood, [0.5, 0.5])
        embedded = inference.posterior(log_likelihood, INPUTS, "ssle", rng=0, max_calls=200)
        return {
            **transformed_and_blended(),
            "table": read_table(SAMPLES / "runs.csv"),
            "selection": select(x[:, 0], ["normal", "uniform"]),
            "indices": PCE.fit(INPUTS, x, y).sobol(2),
            "expansion": PCE.fit(INPUTS, x, y).expansions[0],
            "quadrature": Quadrature(INPUTS, 2),
            "sequential": SSE.sequential(INPUTS, plane, 40, rng=0),
            "forest": SSEForest.fit(INPUTS, x, y, trees=3),
            **{
                f"kriging {trend}": Kriging.fit(INPUTS, x, y + np.sin(x[:, 0]), trend=trend)
                for trend in ("constant", "linear", "quadratic", "pce")
            },
            "strata": sampling.Strata.grid([2, 2]).sample(0),
            "weighted": sampling.importance_sample(INPUTS, Joint([Uniform(-4, 4)] * 2), 20, rng=0),
            "sobol": sensitivity.sobol(plane, INPUTS, 256, rng=0),
            "morris": sensitivity.morris(plane, INPUTS, 4, rng=0),
            "shapley": sensitivity.shapley(plane, INPUTS, 256, rng=0),
            "correlation": sensitivity.correlation(x, y),
            "given_data": sensitivity.given_data(x, y),
            **{
                method: failure_probability(
                    lambda x: 10 - plane(x), INPUTS, method, 0, max_calls=300
                )
                for method in (
                    "form",
                    "sorm",
                    "mc",
                    "importance",
                    "line",
                    "subset",
                    "active",
                    "sser",
                )
            },
            "chains": inference.mcmc(log_likelihood, x[:4], 30, rng=0),
            "smc": inference.posterior(log_likelihood, INPUTS, rng=0, n=100),
            "mcmc": inference.posterior(log_likelihood, INPUTS, "mcmc", rng=0, chains=4, steps=30),
            "ssle": replace(
                embedded,
                **{
                    key: getattr(embedded, key)[::100]
                    for key in ("x", "log_weights", "log_likelihoods")
                },
            ),
            "estimate": estimate,
            "comparison": inference.compare({"one": estimate, "other": estimate}, "aic"),
            "spectral": process,
            "bispectral": processes.Bispectral(
                spectrum, lambda v, w: spectrum(v) * spectrum(w) / 9, t
            ),
            "karhunen_loeve": processes.KarhunenLoeve(np.minimum, np.linspace(0, 1, 32), terms=2),
            "translation": processes.Translation(process, Gumbel(0, 1)),
            "study": run(SAMPLES / "study-1.toml", folder),
        }
