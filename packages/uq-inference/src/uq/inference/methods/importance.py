"""Importance sampling of a posterior."""

import math

import numpy as np
from scipy import special

from uq.core import InputError
from uq.core.checks import as_count, check_size
from uq.inference.result import Posterior
from uq.inference.target import Target
from uq.transforms import Joint

_N, _ENOUGH = 100_000, 100


def importance(
    target: Target, rng: np.random.Generator, *, n: int | None = None, proposal: Joint | None = None
) -> Posterior:
    """Weight n points of the prior or of another `proposal`; by default `max_calls` or 100,000."""
    size = int(
        min(
            as_count(n, "n", minimum=2)
            if n is not None
            else _N
            if target.left == math.inf
            else target.left,
            target.left,
        )
    )
    check_size(3 * size * target.dim, "the sample", "Lower n.")
    if proposal is None:
        z, logs = target.draw(size, rng)
        x, ratios = target.to_physical(z), logs
    elif not isinstance(proposal, Joint) or proposal.dim != target.dim:
        raise InputError(f"proposal must be a Joint of {target.dim} parameters, not {proposal!r}.")
    else:
        x, logs = proposal.sample(size, rng=rng), np.full(size, -np.inf)
        priors = target.prior.logpdf(x)
        logs[priors > -np.inf] = target.at(x[priors > -np.inf])
        if (ratios := logs + priors - proposal.logpdf(x)).max() == -np.inf:
            raise InputError(
                "the posterior is 0 at every point of the proposal. Move that onto it."
            )
    ess = float(1 / np.sum(special.softmax(ratios) ** 2))
    return Posterior(
        prior=target.prior,
        x=x,
        log_weights=ratios,
        log_likelihoods=logs,
        ess=ess,
        log_evidence=float(special.logsumexp(ratios) - math.log(size)),
        log_evidence_std=math.sqrt(max(1 / ess - 1 / size, 0)),
        calls=target.calls,
        converged=ess >= _ENOUGH,
        reason=f"the {size} weighted points are worth {ess:.0f} equal ones",
    )
