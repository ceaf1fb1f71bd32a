"""The function through which every method for a posterior is called."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from uq.core import InputError, Progress, Registry, warn
from uq.core.checks import RandomSource, as_rng, check_options
from uq.inference.densities import LogDensity
from uq.inference.result import Posterior
from uq.inference.target import Target
from uq.transforms import Joint

_METHODS = Registry("uq_posterior_methods")


def posterior(
    log_likelihood: LogDensity,
    prior: Joint,
    method: str | Callable[..., Posterior] = "smc",
    rng: RandomSource = None,
    max_calls: int | None = None,
    *,
    progress: bool | None = None,
    **options: Any,
) -> Posterior:
    """Return the parameters' distribution, given measurements.

    Parameters
    ----------
    log_likelihood
        A function from ``(n, d)`` parameters to ``(n,)`` logs, such as a `GaussianLikelihood`. It
        is never called outside the prior's support.
    method
        ``"smc"``, ``"mcmc"``, ``"importance"``, a plugin's name, or a function
        ``method(target, rng, **options)``.
    max_calls
        The most points at which the likelihood is evaluated.
    options
        The method's options.
    """
    chosen = _METHODS.resolve(method)
    name = _METHODS.name_of(chosen) or getattr(chosen, "__name__", "custom")
    check_options(chosen, options, f"the method {name!r}", skip=2)
    with Progress("calls of the likelihood", max_calls, progress) as bar:
        target = Target(log_likelihood, prior, max_calls, bar)
        with target.runs:
            found = chosen(target, as_rng(rng), **options)
            if not isinstance(found, Posterior):
                raise InputError(f"the method {name!r} must return a Posterior.")
    if not found.converged:
        warn(f"the method {name!r} did not converge: {found.reason}.")
    return replace(found, method=name)
