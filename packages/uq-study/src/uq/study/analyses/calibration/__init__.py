"""What measurements say about the inputs, by the methods of uq-inference."""

from uq.study.analyses.calibration.analysis import calibration

__all__ = ["calibration"]
