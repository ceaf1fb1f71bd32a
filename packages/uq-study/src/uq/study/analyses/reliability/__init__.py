"""How likely failure is, by the methods of uq-reliability."""

from uq.study.analyses.reliability.analysis import reliability

__all__ = ["reliability"]
