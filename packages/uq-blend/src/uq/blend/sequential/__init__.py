"""Choosing the runs that help a surrogate most, until it is accurate.

The names here serve uq-study, which does that for any surrogate. Users call `Blend.sequential`.
"""

from uq.blend.sequential.choice import choose_points, suggest_points
from uq.blend.sequential.error_map import ErrorMap
from uq.blend.sequential.loop import Spending, first_design_size, refine
from uq.blend.sequential.space import new_points
from uq.blend.sequential.stopping import Outcome

__all__ = [
    "ErrorMap",
    "Outcome",
    "Spending",
    "choose_points",
    "first_design_size",
    "new_points",
    "refine",
    "suggest_points",
]
