"""Intervals that allow for a standard error which rests on a few extreme runs."""

import numpy as np
from scipy import special

from uq.core.checks import Floats

# Up to this kurtosis of the influences, normal intervals hold. Outputs with light tails give about
# 10 to 15, as influences are made of squares.
_LIGHT_KURTOSIS = 24
_MOST_DEGREES = 1e12


def tail_degrees(influences: Floats) -> Floats:
    """Return the degrees of freedom that the tails leave to the standard errors of m estimates.

    `influences` is ``(n, m)``: what each row adds to an estimate's error. With heavy tails, the
    result is about the number of rows that carry their variance. With light ones, it is huge.
    """
    squares = np.square(influences)
    totals = np.ones(len(squares)) @ squares
    squares /= np.where(totals > 0, totals, 1)
    concentration = np.einsum("nm,nm->m", squares, squares)
    excess = concentration - _LIGHT_KURTOSIS / len(squares)
    return np.asarray(1 / np.maximum(excess, 1 / _MOST_DEGREES))


def standard_errors_in_margin(degrees_of_freedom: Floats) -> Floats:
    """Return the half-width of 95 % intervals in standard errors, by Student's distribution.

    With heavy tails, most samples lack the largest outputs, and so understate their own scatter.
    The degrees of freedom from `tail_degrees` make up for that.
    """
    return np.asarray(special.stdtrit(degrees_of_freedom, 0.975))
