"""What this package registers."""

from uq.core import hookimpl
from uq.transforms.conditionals import ConditionalCopula, Conditioned, ConditionedRest
from uq.transforms.joint import Joint
from uq.transforms.score_laws import ExactLaw, SampledLaw


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the joint distribution, and the parts of a conditional one."""
    return {
        "conditional_copula": ConditionalCopula,
        "conditioned": Conditioned,
        "conditioned_rest": ConditionedRest,
        "exact_score_law": ExactLaw,
        "joint": Joint,
        "sampled_score_law": SampledLaw,
    }
