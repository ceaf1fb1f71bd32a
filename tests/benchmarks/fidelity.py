"""The blend with cheap runs, beside the blend of the costly runs alone.

The errors are geometric means over the designs. Half of the synthetic designs are at cheap points.
"""

import warnings

import numpy as np
from scipy.stats import gmean

from benchmarks.arena_problems import TABLES
from benchmarks.fidelity_problems import FURTHER, USEFUL, USELESS
from uq.blend import Blend
from uq.blend.fidelity.member import TwoFidelity
from uq.core import UQWarning
from uq.transforms import Joint

HEADER = (
    "problem",
    "cheap runs",
    "costly runs",
    "costly alone",
    "with cheap runs",
    "worst ratio",
    "`error.cv` within 3x",
    "bars cover",
)
SIZES, DESIGNS = (6, 12, 30), 4


def rows():
    if (path := TABLES / "cosmology_two_fidelity" / "runs.csv").exists():
        yield from cosmology(path)
    for name, pair in (USEFUL | FURTHER | USELESS).items():
        x, y = pair.cheap_pair()
        cheap, new = Blend.fit(pair.inputs, x, y[:, None]), pair.new_runs()
        for n in SIZES:
            designs = [pair.costly_pair(n, seed) for seed in range(DESIGNS)]
            scores = [_scores(*_both(pair.inputs, *runs, cheap), new) for runs in designs]
            yield _row(name, len(x), n, scores)


def cosmology(path):
    """Yield each output for the first 6 costly runs, and then for random sets of 6."""
    names = path.read_text().partition("\n")[0].split(",")[6:]
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    cheap, x, y = (table[:360, :5], table[:360, 6:]), table[360:, :5], table[360:, 6:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UQWarning)
        blend = Blend.fit(None, x[:6], y[:6], cheap=cheap)
    first = _scores(Blend.fit(blend.inputs, x[:6], y[:6]), blend, (x[6:], y[6:]))
    inputs, others = Joint.fit(table[:, :5]), []
    for seed in range(DESIGNS):
        used, rest = np.split(np.random.default_rng(seed).permutation(len(x)), [6])
        both = _both(inputs, x[used], y[used], blend.members["two_fidelity"].cheap)
        others.append(_scores(*both, (x[rest], y[rest])))
    for k, name in enumerate(names):
        yield _row(f"{name}, first runs", 360, 6, [first[:, k]])
        yield _row(f"{name}, random runs", 360, 6, [each[:, k] for each in others])


def _both(inputs, x, y, cheap):
    """Return what `Blend.fit` gives without and with cheap runs, whose surrogate is at hand."""
    plain = Blend.fit(inputs, x, y)
    return plain, plain._beside(TwoFidelity.fit(inputs, x, y, cheap), keeps_all=False)


def _scores(plain, blend, new):
    predicted, std = blend.predict(new[0], return_std=True)
    covered = np.mean(np.abs(predicted - new[1]) < 1.96 * std, axis=0)
    return np.array([plain.validate(*new), blend.validate(*new), blend.error.cv, covered])


def _row(name, cheap_runs, n, scores):
    alone, both, estimates, covered = np.transpose(scores)
    honest = np.count_nonzero(np.abs(np.log(estimates / both)) < np.log(3))
    cells = [name, cheap_runs, n, f"{gmean(alone):.1e}", f"{gmean(both):.1e}"]
    cells += [f"{max(both / alone):.2g}", f"{honest} of {len(both)}", f"{covered.mean():.0%}"]
    return "| " + " | ".join(map(str, cells)) + " |"
