"""Normal and Student distributions by table, and the pair copulas that are made of them.

A Student value t is held as a = t / sqrt(df). With w = sqrt(df log(1 + a**2)), which is close to
its normal score, the tail is exp(G(w) - w**2 / 2) for a gentle G. A table has two sheets of
polynomial panels: G over sqrt(1 + w), and w over sqrt(r), where r = sqrt(-2 log tail). The normal
law is the case w = |a|, and has df = 0 here.
"""

import math

from uq.core import jit
from uq.core.checks import Floats

PANELS, ORDER = 64, 10
LAST_W = 37.3
#: Where each sheet starts and ends: from the median to a tail of 1e-300.
STARTS = (1.0, (2 * math.log(2)) ** 0.25)
ENDS = (math.sqrt(1 + LAST_W), (600 * math.log(10)) ** 0.25)

_TINY = 1e-300
_HUGE = 1e305


@jit
def _look_up(table: Floats, sheet: int, y: float) -> float:
    place = (y - STARTS[sheet]) * (PANELS / (ENDS[sheet] - STARTS[sheet]))
    panel = max(0, min(int(place), PANELS - 1))
    t, odd, even = 2 * (place - panel) - 1, 0.0, 0.0
    for k in range(0, ORDER, 2):  # Two short chains run side by side.
        odd = odd * (t * t) + table[sheet, panel, k]
        even = even * (t * t) + table[sheet, panel, k + 1]
    return odd * t + even


@jit
def solve_for_w(table: Floats, r: Floats, out: Floats) -> None:
    """Invert the first sheet by Newton's method, to give the second its values."""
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
    """Return the factor by which one variable at a spreads the other."""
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
    rest, more = math.sqrt((1 - rho) * (1 + rho)), df + 1 if df else 0.0
    for i in range(len(first)):
        (a, spread_a), (b, spread_b) = _value(own, df, first[i]), _value(own, df, second[i])
        surprise = (b - rho * a) / (rest * _width(df, a))
        if len(log) and df:
            log[i] = constant + (more * spread_b - spread_a - (df + 2) * _log_spread(surprise)) / 2
        elif len(log):
            log[i] = constant + (b - surprise) * (b + surprise) / 2
        if len(h1):
            h1[i] = _level(given, more, surprise)
        if len(h2):
            h2[i] = _level(given, more, (a - rho * b) / (rest * _width(df, b)))


@jit
def pair_inverse(
    known: Floats, w: Floats, rho: float, df: float, own: Floats, given: Floats, out: Floats
) -> None:
    """Fill in the level whose conditional level is w."""
    rest, more = math.sqrt((1 - rho) * (1 + rho)), df + 1 if df else 0.0
    for i in range(len(w)):
        a, surprise = _value(own, df, known[i])[0], _value(given, more, w[i])[0]
        out[i] = _level(own, df, rho * a + rest * _width(df, a) * surprise)
