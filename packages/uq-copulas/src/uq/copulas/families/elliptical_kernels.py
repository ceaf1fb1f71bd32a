"""Normal and Student distributions by table, and the pair copulas that are made of them.

A Student value t is held as a = t / sqrt(df). Let w = sqrt(df log(1 + a**2)), which is close to the
normal score of t. Then the tail's probability is exp(G(w) - w**2 / 2), where G varies slowly.

A table has two parts, each a piecewise polynomial. Part 0 gives G as a function of sqrt(1 + w).
Part 1 gives w as a function of sqrt(r), where r = sqrt(-2 log tail). The normal distribution is the
case w = |a|, and has df = 0 here.
"""

import math

from uq.core import jit
from uq.core.checks import Floats

PANELS, ORDER = 64, 10
LAST_W = 37.3
#: Where each part starts and ends: from the median to a tail of 1e-300.
STARTS = (1.0, (2 * math.log(2)) ** 0.25)
ENDS = (math.sqrt(1 + LAST_W), (600 * math.log(10)) ** 0.25)

_TINY = 1e-300
_HUGE = 1e305


@jit
def _look_up(table: Floats, part: int, y: float) -> float:
    place = (y - STARTS[part]) * (PANELS / (ENDS[part] - STARTS[part]))
    panel = max(0, min(int(place), PANELS - 1))
    t, odd, even = 2 * (place - panel) - 1, 0.0, 0.0
    for k in range(0, ORDER, 2):  # Horner's rule on the odd and the even powers, which is faster.
        odd = odd * (t * t) + table[part, panel, k]
        even = even * (t * t) + table[part, panel, k + 1]
    return odd * t + even


@jit
def solve_for_w(table: Floats, r: Floats, out: Floats) -> None:
    """Invert part 0 by Newton's method, which gives the values for part 1."""
    for i in range(len(r)):
        w = max(r[i] - 1, 0.0)
        for _ in range(12):
            g = _look_up(table, 0, math.sqrt(1 + w))
            slope = (_look_up(table, 0, math.sqrt(1 + w + 1e-7)) - g) / 1e-7
            step = ((w - r[i]) * (w + r[i]) / 2 - g) / (w - slope)
            w -= step
            if abs(step) < 1e-10:
                break
        out[i] = w


@jit
def _log_spread(a: float) -> float:
    """Return log(1 + a**2)."""
    return math.log1p(a * a) if abs(a) < 1e100 else 2 * math.log(min(abs(a), _HUGE))


@jit
def _level(table: Floats, df: float, a: float) -> float:
    w = min(math.sqrt(df * _log_spread(a)) if df else abs(a), LAST_W)
    tail = max(math.exp(_look_up(table, 0, math.sqrt(1 + w)) - w * w / 2), _TINY)
    return -tail if a > 0 else tail


@jit
def _value(table: Floats, df: float, s: float) -> tuple[float, float]:
    """Return a, and log(1 + a**2)."""
    w = _look_up(table, 1, math.sqrt(math.sqrt(-2 * math.log(abs(s)))))
    if not df:
        return (-w if s > 0 else w), 0.0
    spread = w * w / df
    a = math.sqrt(math.expm1(spread)) if spread < 80 else math.exp(spread / 2)
    return (-a if s > 0 else a), spread


@jit
def values(table: Floats, df: float, s: Floats, out: Floats) -> None:
    """Fill in a at signed levels."""
    for i in range(len(s)):
        out[i] = _value(table, df, s[i])[0]


@jit
def signed_levels(table: Floats, df: float, a: Floats, out: Floats) -> None:
    """Fill in the signed levels of a."""
    for i in range(len(a)):
        out[i] = _level(table, df, a[i])


@jit
def _width(df: float, a: float) -> float:
    """Return the factor by which one variable at a widens the other's conditional distribution."""
    if not df:
        return 1.0
    return math.sqrt(1 + a * a) if abs(a) < 1e100 else abs(a)


@jit
def pair(
    first: Floats,
    second: Floats,
    rho: float,
    df: float,
    constant: float,
    own: Floats,
    given: Floats,
    log: Floats,
    h1: Floats,
    h2: Floats,
) -> None:
    """Fill in the log density and both conditional levels; `given` is the table for df + 1."""
    residual_scale = math.sqrt((1 - rho) * (1 + rho))
    given_df = df + 1 if df else 0.0
    for i in range(len(first)):
        a, spread_a = _value(own, df, first[i])
        b, spread_b = _value(own, df, second[i])
        residual = (b - rho * a) / (residual_scale * _width(df, a))
        if len(log) and df:
            log[i] = (
                constant + (given_df * spread_b - spread_a - (df + 2) * _log_spread(residual)) / 2
            )
        elif len(log):
            log[i] = constant + (b - residual) * (b + residual) / 2
        if len(h1):
            h1[i] = _level(given, given_df, residual)
        if len(h2):
            h2[i] = _level(given, given_df, (a - rho * b) / (residual_scale * _width(df, b)))


@jit
def pair_inverse(
    known: Floats, w: Floats, rho: float, df: float, own: Floats, given: Floats, out: Floats
) -> None:
    """Fill in the level whose conditional level is w."""
    residual_scale = math.sqrt((1 - rho) * (1 + rho))
    given_df = df + 1 if df else 0.0
    for i in range(len(w)):
        a, residual = _value(own, df, known[i])[0], _value(given, given_df, w[i])[0]
        out[i] = _level(own, df, rho * a + residual_scale * _width(df, a) * residual)
