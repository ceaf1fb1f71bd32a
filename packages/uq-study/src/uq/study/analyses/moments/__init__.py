"""How much each output varies, by the surrogate, and how accurate that is."""

from uq.study.analyses.moments.analysis import moments

__all__ = ["moments"]
