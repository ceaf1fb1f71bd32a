"""Which inputs matter, by the methods of uq-sensitivity."""

from uq.study.analyses.sensitivity.analysis import sensitivity

__all__ = ["sensitivity"]
