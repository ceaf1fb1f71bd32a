"""What this package registers."""

from uq.core import hookimpl
from uq.inference import Chains, Comparison, Estimate, Posterior
from uq.inference.methods.by_chains import by_chains
from uq.inference.methods.importance import importance
from uq.inference.methods.smc import smc
from uq.inference.moves.ensemble import differential_evolution, stretch
from uq.inference.moves.hamiltonian import hamiltonian
from uq.inference.moves.metropolis import adaptive_metropolis, componentwise, metropolis


@hookimpl
def uq_mcmc_moves() -> dict[str, object]:
    """Return the MCMC moves by name."""
    return {
        "adaptive_metropolis": adaptive_metropolis,
        "metropolis": metropolis,
        "componentwise": componentwise,
        "stretch": stretch,
        "differential_evolution": differential_evolution,
        "hamiltonian": hamiltonian,
    }


@hookimpl
def uq_posterior_methods() -> dict[str, object]:
    """Return the methods for a posterior, by name."""
    return {"smc": smc, "mcmc": by_chains, "importance": importance}


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Return the types that can be saved, by name."""
    return {
        "chains": Chains,
        "comparison": Comparison,
        "estimate": Estimate,
        "posterior": Posterior,
    }
