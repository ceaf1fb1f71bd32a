"""Probabilities of failure: FORM, SORM, simulation and active learning."""

from uq.reliability.analysis import failure_probability
from uq.reliability.limit_state import LimitState
from uq.reliability.result import DesignPoint, Reliability

__all__ = ["DesignPoint", "LimitState", "Reliability", "failure_probability"]
