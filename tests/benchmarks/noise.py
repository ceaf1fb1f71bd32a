"""The estimate of a simulator's noise against the truth, and its false alarms without noise."""

import numpy as np

from benchmarks import noise_problems as problems
from uq.blend import Blend
from uq.pce import PCE
from uq.transforms import Joint

HEADER = (
    "surrogate",
    "problems",
    "false alarms",
    "noise found",
    "share",
    "`noise_std`",
    "`std(noise=True)`",
    "tail probability",
    "bars cover: quiet, loud",
)
_SETS = {
    "developed on": (problems.NOISY, problems.DETERMINISTIC),
    "kept back": (problems.NOISY_KEPT_BACK, problems.DETERMINISTIC_KEPT_BACK),
}
_METHODS = {"blend": Blend, "pce": PCE}
_MOST_PCE_RUNS = 500
_ALARM = 0.005
_TAIL = 0.01
_DRAWS = 8


def fit(method, case):
    runs = case.runs()
    return _METHODS[method].fit(runs.inputs or Joint.fit(runs.x), runs.x, runs.y)


def compare(case, surrogate):
    """Return the estimates over the truth, and the bars' coverage where noise is least and most."""
    runs, rng = case.runs(), np.random.default_rng(0)
    mean, std = case.mean_and_std(runs.inputs, runs.x_test)
    x = np.tile(runs.x_test, (_DRAWS, 1))
    levels = rng.random(len(x))
    truth, simulated = case.outputs(runs.inputs, x, levels), surrogate.simulate(x, levels=levels)
    predicted, bars = surrogate.predict(runs.x_test, return_std=True)
    is_covered = np.abs(predicted - runs.y_test) < 1.96 * bars
    quarters = np.array_split(is_covered[np.argsort(std, kind="stable")], 4)
    return (
        surrogate.noise_share / case.share,
        np.sqrt(np.mean((surrogate.noise_std(runs.x_test) - std) ** 2) / np.mean(std**2)),
        surrogate.std(noise=True) / np.sqrt(mean.var() + np.mean(std**2)),
        np.mean(simulated > np.quantile(truth, 1 - _TAIL)) / _TAIL,
        quarters[0].mean(),
        quarters[-1].mean(),
    )


def rows(fit=fit):
    for method in _METHODS:
        for name, cases in _SETS.items():
            noisy, deterministic = (
                [c for c in each if c.available and (method != "pce" or c.n <= _MOST_PCE_RUNS)]
                for each in cases
            )
            alarms = sum(fit(method, case).noise_share > _ALARM for case in deterministic)
            results = np.array([compare(case, fit(method, case)) for case in noisy])
            found = results[results[:, 0] > 0]
            share, size, std, tail, quiet, loud = np.quantile(found, [0.1, 0.5, 0.9], axis=0).T
            cells = [
                f"{alarms} of {len(deterministic)}",
                f"{len(found)} of {len(noisy)}",
                *map(_with_range, (share, size, std, tail)),
                f"{100 * quiet[1]:.0f} %, {100 * loud[1]:.0f} %",
            ]
            yield f"| {method} | {name} | {' | '.join(cells)} |"


def _with_range(deciles):
    return f"{deciles[1]:.2f} ({deciles[0]:.2f} to {deciles[2]:.2f})"
