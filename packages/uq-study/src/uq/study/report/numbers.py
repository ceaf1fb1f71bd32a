"""Writing numbers with no more digits than they deserve."""

import math

PLUS_MINUS = "\u00b1"


def with_margin(value: float | None, margin: float | None, sign: str = "+-") -> str:
    """Write a value to the digits that its margin leaves, and the margin if it matters."""
    if value is None:
        return "unknown"
    if not margin or margin < 5e-6 * abs(value):
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(margin))  # The margin gets two significant digits.
    if 0 < decimals <= 7:  # The same decimals in both are the easiest to compare.
        return f"{value:z.{decimals}f} {sign} {margin:.{decimals}f}"
    return f"{round(value, decimals):z.6g} {sign} {round(margin, decimals):g}"


def distinguishable(low: float, high: float) -> tuple[str, str]:
    """Write two numbers with enough digits to show their difference."""
    size = max(-low, high)
    digits = next((n for n in range(3, 16) if high - low > size * 10.0 ** (2 - n)), 6)
    return _rounded(low, digits), _rounded(high, digits)


def _rounded(value: float, digits: int) -> str:
    """Round to significant digits, and write a number below a million without an exponent."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.{max(digits, 6)}g}"
