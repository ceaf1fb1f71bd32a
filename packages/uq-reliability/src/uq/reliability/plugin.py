"""What this package registers."""

from uq.core import hookimpl
from uq.reliability.learning import expected_feasibility, u_function
from uq.reliability.methods.active import active
from uq.reliability.methods.importance import importance
from uq.reliability.methods.line import line
from uq.reliability.methods.monte_carlo import monte_carlo
from uq.reliability.methods.subset import subset
from uq.reliability.methods.taylor import form, sorm
from uq.reliability.result import DesignPoint, Reliability


@hookimpl
def uq_reliability_methods() -> dict[str, object]:
    """Return the methods by name."""
    return {
        "form": form,
        "sorm": sorm,
        "mc": monte_carlo,
        "importance": importance,
        "line": line,
        "subset": subset,
        "active": active,
    }


@hookimpl
def uq_learning_functions() -> dict[str, object]:
    """Return the learning functions by name."""
    return {
        "u": u_function,
        "expected_feasibility": expected_feasibility,
        "eff": expected_feasibility,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Return the types that can be saved, by name."""
    return {"design_point": DesignPoint, "reliability": Reliability}
