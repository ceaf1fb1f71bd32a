"""Both tails and their inverses against mpmath, down to 1e-100."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from uq import marginals as m

LEVELS = np.array([0.3, 1e-2, 1e-5, 1e-9, 1e-16, 1e-18, 1e-40, 1e-70, 1e-100])


def gamma(k, t):
    return 1 - mp.gammainc(k, t, mp.inf, regularized=True)


def beta(a, b, t):
    return mp.betainc(a, b, 0, t, regularized=True)


def student(df, t):
    half = beta(mp.mpf(df) / 2, 0.5, df / (df + t * t)) / 2
    return half if t < 0 else 1 - half


def wald(mu, shape, x):
    root = mp.sqrt(shape / x)
    return mp.ncdf(root * (x / mu - 1)) + mp.exp(2 * mp.mpf(shape) / mu) * mp.ncdf(
        -root * (x / mu + 1)
    )


CDFS = {
    m.Normal(0, 2): lambda x: mp.ncdf(x / 2),
    m.Lognormal(1, 0.5): lambda x: mp.ncdf((mp.log(x) - 1) * 2),
    m.Uniform(0, 2): lambda x: x / 2,
    m.LogUniform(1, 64): lambda x: mp.log(x, 64),
    m.Gumbel(0, 2): lambda x: mp.exp(-mp.exp(-x / 2)),
    m.GumbelMin(0, 2): lambda x: 1 - mp.exp(-mp.exp(x / 2)),
    m.Logistic(0, 2): lambda x: 1 / (1 + mp.exp(-x / 2)),
    m.Laplace(0, 2): lambda x: mp.exp(x / 2) / 2 if x < 0 else 1 - mp.exp(-x / 2) / 2,
    m.Cauchy(0, 2): lambda x: 0.5 + mp.atan(x / 2) / mp.pi,
    m.Levy(0, 2): lambda x: mp.erfc(1 / mp.sqrt(x)),
    m.Exponential(rate=3): lambda x: 1 - mp.exp(-3 * x),
    m.Rayleigh(2): lambda x: 1 - mp.exp(-x * x / 8),
    m.Maxwell(2): lambda x: gamma(1.5, x * x / 8),
    m.ChiSquare(3): lambda x: gamma(1.5, x / 2),
    m.Weibull(scale=2, shape=0.7): lambda x: 1 - mp.exp(-((x / 2) ** 0.7)),
    m.Frechet(scale=2, shape=3): lambda x: mp.exp(-((2 / x) ** 3)),
    m.Pareto(scale=2, shape=3): lambda x: 1 - (2 / x) ** 3,
    m.GEV(loc=0, scale=1, shape=0.25): lambda x: mp.exp(-((1 + x / 4) ** -4)),
    m.GEV(loc=0, scale=1, shape=1e-9): lambda x: mp.exp(-((1 + 1e-9 * x) ** (-1 / mp.mpf(1e-9)))),
    m.GEVMin(loc=4, scale=1, shape=-0.25): lambda x: 1 - mp.exp(-((x / 4) ** 4)),
    m.GEV(loc=-4, scale=1, shape=-0.25): lambda x: mp.exp(-((x / 4) ** 4)),
    m.Triangular(lower=0, mode=0, upper=2): lambda x: 1 - (2 - x) ** 2 / 4,
    m.Triangular(lower=-4, mode=-1, upper=0): lambda x: (
        (x + 4) ** 2 / 12 if x < -1 else 1 - x * x / 4
    ),
}
CDFS |= {
    m.Gamma(shape=k, rate=1): lambda x, k=k: gamma(k, x)
    for k in (0.05, 0.5, 2.5, 40, 700, 2e4, 1e6)
}
CDFS |= {
    m.Beta(a, b): lambda x, a=a, b=b: beta(a, b, x)
    for a, b in ((0.5, 0.5), (2, 5), (0.1, 30), (300, 200), (2, 1e6))
}
CDFS |= {m.StudentT(df): lambda x, df=df: student(df, x) for df in (0.5, 1, 2.5, 30, 1e4)}
CDFS |= {
    m.InverseGaussian(mu=2, shape=s): lambda x, s=s: wald(2, s, x) for s in (1e-3, 0.1, 5, 1e4)
}


@pytest.mark.parametrize("upper", [False, True], ids=["lower", "upper"])
@pytest.mark.parametrize("dist", CDFS, ids=str)
def test_tails_and_quantiles_have_eleven_digits(dist, upper):
    forward, inverse = (dist.sf, dist.isf) if upper else (dist.cdf, dist.ppf)
    start, end = dist.support()

    def tail(x):
        p = 0 if x <= start else 1 if x >= end else CDFS[dist](mp.mpf(x))
        return 1 - p if upper else p

    with mp.workdps(130):
        for level, x in zip(LEVELS, inverse(LEVELS).tolist(), strict=True):
            margin = 1e-11 * abs(x) + 1e-300
            low, high = sorted([tail(x - margin), tail(x + margin)])
            assert low <= level <= high, f"the quantile at {level}"
            assert_allclose(forward(x), float(tail(x)), 1e-11, err_msg=f"the tail at {level}")


@pytest.mark.parametrize(
    ("dist", "mass"),
    [
        (m.Poisson(400), lambda k: mp.exp(-400) * mp.mpf(400) ** k / mp.factorial(k)),
        (m.Binomial(900, 0.25), lambda k: mp.binomial(900, k) * mp.mpf(3) ** (900 - k) / 4**900),
        (m.Geometric(0.5), lambda k: mp.mpf(2) ** -k * (k > 0)),
        (m.NegativeBinomial(5, 0.5), lambda k: mp.binomial(k - 1, 4) * (k > 4) / mp.mpf(2) ** k),
    ],
    ids=["poisson", "binomial", "geometric", "negative binomial"],
)
def test_discrete_tails_are_the_sums_of_the_masses(dist, mass):
    with mp.workdps(40):
        masses = np.array([mass(k) for k in range(2500)])
        below, above = np.cumsum(masses), np.cumsum(masses[::-1])[-2::-1]
        for level in LEVELS:
            low, high = int(np.argmax(below >= level)), int(np.argmax(above <= level))
            assert (dist.ppf(level), dist.isf(level)) == (low, high)
            assert_allclose(dist.cdf(low), float(below[low]), 1e-11)
            assert_allclose(dist.sf(high), float(above[high]), 1e-11)
        assert_allclose(dist.logsf(1500), float(mp.log(above[1500])), 1e-12)
