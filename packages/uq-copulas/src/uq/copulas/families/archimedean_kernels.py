"""Clayton's, Gumbel's and Frank's formulas on signed levels, with x = -log u and y = -log v.

An empty output is skipped. No formula subtracts near-equal numbers or overflows.
"""

import math

from uq.core import jit
from uq.core.checks import Floats

_TINY = 1e-300
_LOG_TWO = math.log(2)


@jit
def _minus_log(s: float) -> float:
    return -math.log(s) if s > 0 else -math.log1p(s)


@jit
def _signed(x: float) -> float:
    """Return the signed level exp(-x)."""
    return max(math.exp(-x), _TINY) if x > _LOG_TWO else min(math.expm1(-x), -_TINY)


@jit
def _softplus(t: float) -> float:
    return t if t > 40 else math.log1p(math.exp(t))


@jit
def _log_expm1(t: float) -> float:
    return t if t > 40 else math.log(math.expm1(t))


@jit
def _clayton_excess(x: float, y: float, theta: float) -> float:
    """Return log(1 + u**theta (v**-theta - 1))."""
    gap, share = theta * (y - x), -math.expm1(-theta * y)
    return gap if gap > 40 else math.log1p(math.exp(gap) * share)


@jit
def clayton(a: Floats, b: Floats, theta: float, log: Floats, h1: Floats, h2: Floats) -> None:
    """Fill in the log density and both conditional levels."""
    constant, power = math.log1p(theta), 1 + 1 / theta
    for i in range(len(a)):
        x, y = _minus_log(a[i]), _minus_log(b[i])
        if len(log) or len(h1):
            excess = _clayton_excess(x, y, theta)
            if len(log):
                log[i] = constant + y + theta * (y - x) - (1 + power) * excess
            if len(h1):
                h1[i] = _signed(power * excess)
        if len(h2):
            h2[i] = _signed(power * _clayton_excess(y, x, theta))


@jit
def clayton_inverse(a: Floats, w: Floats, theta: float, out: Floats) -> None:
    """Fill in the level whose conditional level is w."""
    for i in range(len(a)):
        excess = _minus_log(w[i]) * theta / (1 + theta)
        out[i] = _signed(_softplus(_log_expm1(excess) + theta * _minus_log(a[i])) / theta)


@jit
def gumbel(a: Floats, b: Floats, theta: float, log: Floats, h1: Floats, h2: Floats) -> None:
    """Fill in the log density and both conditional levels.

    With C = exp(-A), p and q are the logarithms of A / x and A / y.
    """
    for i in range(len(a)):
        x, y = _minus_log(a[i]), _minus_log(b[i])
        ratio = math.log(y / x)
        least = math.log1p(math.exp(-theta * abs(ratio))) / theta
        p, q = least + max(ratio, 0.0), least + max(-ratio, 0.0)
        beyond = max(x, y) * math.expm1(least)  # This is A - max(x, y).
        if len(log):
            log_factor = math.log1p((theta - 1) / (max(x, y) + beyond))
            log[i] = min(x, y) - beyond - (theta - 1) * (p + q) + log_factor
        if len(h1):
            h1[i] = _signed((beyond if x > y else beyond + max(y - x, 0.0)) + (theta - 1) * p)
        if len(h2):
            h2[i] = _signed((beyond if y > x else beyond + max(x - y, 0.0)) + (theta - 1) * q)


@jit
def gumbel_inverse(a: Floats, w: Floats, theta: float, out: Floats) -> None:
    """Solve x expm1(p) + (theta - 1) p = -log w by Halley's method, from above the root."""
    for i in range(len(a)):
        x, target = _minus_log(a[i]), _minus_log(w[i])
        p = min(math.log1p(target / x), target / (x + (theta - 1)))
        for _ in range(60):
            grown = x * math.expm1(p)
            slope = grown + x + (theta - 1)
            step = (grown + (theta - 1) * p - target) / slope
            step /= max(1 - 0.5 * step * (grown + x) / slope, 0.5)
            p -= step
            if abs(step) <= 1e-6 * min(p, 1.0):
                break
        out[i] = _signed(x * math.exp(_log_expm1(theta * p) / theta))


@jit
def _level_and_complement(s: float) -> tuple[float, float]:
    """Return a level and its complement."""
    return (s, 1 - s) if s > 0 else (1 + s, -s)


@jit
def _of_odds(below: float, above: float) -> float:
    """Return the signed level below / (below + above)."""
    if below < above:
        return max(below / (below + above), _TINY)
    return min(-above / (below + above), -_TINY)


@jit
def frank(a: Floats, b: Floats, theta: float, log: Floats, h1: Floats, h2: Floats) -> None:
    """Fill in the log density and both conditional levels, for theta > 0."""
    constant = math.log(-theta * math.expm1(-theta))
    for i in range(len(a)):
        (u, u_rest), (v, v_rest) = _level_and_complement(a[i]), _level_and_complement(b[i])
        damping = math.exp(-theta * abs(u - v))
        left, right = (damping, 1.0) if u > v else (1.0, damping)
        if len(log) or len(h1):
            below, above = -left * math.expm1(-theta * v), -right * math.expm1(-theta * v_rest)
            if len(log):
                log[i] = constant - theta * abs(u - v) - 2 * math.log(below + above)
            if len(h1):
                h1[i] = _of_odds(below, above)
        if len(h2):
            h2[i] = _of_odds(-right * math.expm1(-theta * u), -left * math.expm1(-theta * u_rest))


@jit
def frank_inverse(a: Floats, w: Floats, theta: float, out: Floats) -> None:
    """Fill in the level whose conditional level is w.

    A result above 1/2 is computed again with both axes reversed, which keeps its digits.
    """
    whole = -math.expm1(-theta)
    for i in range(len(a)):
        first = 1.0 if w[i] > 0 else -1.0
        for side in (first, -first):
            (u, u_rest), (p, q) = (
                _level_and_complement(side * a[i]),
                _level_and_complement(side * w[i]),
            )
            odds = p * whole / (q + p * math.exp(-theta * u_rest))
            v = _softplus(theta * u + math.log(odds)) / theta
            out[i] = side * max(v, _TINY)
            if v <= 0.5:
                break
