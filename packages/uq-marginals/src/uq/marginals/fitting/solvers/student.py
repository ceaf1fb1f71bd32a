"""The maximum-likelihood Student's t distribution."""

import math

import numpy as np
import scipy

from uq.core.checks import Floats
from uq.marginals.fitting.sample import Sample
from uq.marginals.fitting.solvers.newton import Expansion, ascend

#: The degrees of freedom from which a search starts.
START_DF = (1.0, 4.0, 30.0)

_NEARLY_NORMAL_DF = 1e4  # Beyond this, the derivatives by df lose their digits.
_LEAST_LOG_SCALE = -25.0


def solve_student(sample: Sample, least_df: float, most_df: float) -> dict[str, float] | None:
    """Maximise over the location and the logarithms of the scale and of df."""
    z = (sample.x - sample.median) / sample.spread
    start_df = max(START_DF, key=lambda df: _log_likelihood(sample, np.log1p(z * z / df), df))
    # At the normal limit, the slope by 1 / df is a quarter of the excess kurtosis.
    squares = ((sample.x - sample.mean) / sample.std) ** 2
    light_tails = sample.average(squares * squares) <= 3
    normal_limit = {"df": most_df, "loc": sample.mean, "scale": sample.std}
    if light_tails and start_df == START_DF[-1]:
        return normal_limit

    lower = np.array([-math.inf, _LEAST_LOG_SCALE, math.log(least_df)])
    upper = np.array([math.inf, math.inf, math.log(_NEARLY_NORMAL_DF)])
    start = np.array([0.0, 0.0, math.log(start_df)])
    found = ascend(lambda point: _expand(sample, z, point), start, lower, upper)
    if found is None:
        return None
    loc, log_scale, log_df = found.point.tolist()
    if log_scale < _LEAST_LOG_SCALE + 1:  # The distribution has collapsed onto a repeated value.
        return None
    if math.isclose(log_df, upper[2]):
        return normal_limit if light_tails else None
    return {
        "df": max(math.exp(log_df), least_df),
        "loc": sample.median + sample.spread * loc,
        "scale": sample.spread * math.exp(log_scale),
    }


def _log_likelihood(sample: Sample, growth: Floats, df: float) -> float:
    """Return the standard distribution's mean log density, from growth = log(1 + t**2 / df)."""
    peak = math.log(scipy.special.poch(df / 2, 0.5) / math.sqrt(math.pi * df))
    return peak - (df + 1) / 2 * sample.average(growth)


def _expand(sample: Sample, z: Floats, point: Floats) -> Expansion:
    loc, log_scale, log_df = point.tolist()
    scale, df = math.exp(log_scale), math.exp(log_df)
    t = (z - loc) / scale
    squares = t * t
    growth = np.log1p(squares / df)
    # All derivatives are means of products of r = 1 / (df + t**2), t r and q = t**2 r.
    r = 1 / (df + squares)
    terms = np.array([r, t * r, squares * r])
    weighted = terms * sample.shares
    mean_r, mean_tr, mean_q = weighted.sum(axis=1).tolist()
    (_, r_tr, r_q), (_, _, tr_q), (_, _, q_q) = (weighted @ terms.T).tolist()

    halves = np.array([df + 1, df]) / 2
    digammas, trigammas = scipy.special.digamma(halves), scipy.special.zeta(2, halves)
    peak_slope = df / 2 * (digammas[0] - digammas[1]) - 0.5
    peak_curvature = peak_slope + 0.5 + df**2 / 4 * (trigammas[0] - trigammas[1])
    tail = df / 2 * sample.average(growth)

    power = df + 1
    gradient = [
        power * mean_tr / scale,
        power * mean_q - 1,
        peak_slope - tail + power * mean_q / 2,
    ]
    loc_loc = power * (2 * r_q - mean_r) / scale**2
    loc_scale = -2 * power * df * r_tr / scale
    loc_df = df * (tr_q - r_tr) / scale
    scale_scale = -2 * power * df * r_q
    scale_df = df * (q_q - r_q)
    df_df = peak_curvature - tail + df * mean_q - power * df * r_q / 2
    hessian = [
        [loc_loc, loc_scale, loc_df],
        [loc_scale, scale_scale, scale_df],
        [loc_df, scale_df, df_df],
    ]
    value = _log_likelihood(sample, growth, df) - log_scale
    return Expansion(value, np.array(gradient), np.array(hessian))
