"""A likelihood and its prior as the methods see them: on a budget, and inside the support."""

from typing import Any

import numpy as np

from uq.core import InputError, Progress, RunLog
from uq.core.checks import Floats
from uq.inference.densities import as_log_density, checked
from uq.transforms import Joint

_KEPT_CELLS = 2**22
_REACH = 30.0


def in_order(log_likelihood: Any, names: tuple[str, ...]) -> Any:
    """Return a function of points with these names, for a likelihood that may name its own."""
    function, own = (
        as_log_density(log_likelihood, "log_likelihood"),
        getattr(log_likelihood, "names", ()),
    )
    if sorted(own) != sorted(names):
        return function
    return lambda x: function(x[:, [names.index(name) for name in own]])


def check_prior(prior: object) -> None:
    """Refuse what is not a joint distribution."""
    if not isinstance(prior, Joint):
        raise InputError(
            f"prior must be a Joint, not a {type(prior).__name__}. "
            "Wrap the marginals in uq.transforms.Joint."
        )


class Target:
    """The log likelihood, as a function of the `prior`'s ``(n, dim)`` standard normal variables.

    Every such point lies in the prior's support. `runs` is the `uq.core.RunLog` of the likelihood.
    """

    def __init__(
        self,
        log_likelihood: Any,
        prior: Joint,
        max_calls: int | None = None,
        bar: Progress | None = None,
    ) -> None:
        check_prior(prior)
        self.prior, self.dim = prior, prior.dim
        self.runs = RunLog(
            in_order(log_likelihood, prior.names),
            np.empty((0, self.dim)),
            limit=_KEPT_CELLS,
            max_calls=max_calls,
            bar=bar,
        )

    @property
    def calls(self) -> int:
        """The points at which the likelihood has been evaluated."""
        return self.runs.calls

    @property
    def left(self) -> float:
        """The calls that may still be made; infinite if there is no limit."""
        return self.runs.left

    def __call__(self, z: Floats) -> Floats:
        """Return the ``(n,)`` log likelihoods."""
        return self.at(self.to_physical(z))

    def at(self, x: Floats) -> Floats:
        """Do the same at physical points, which must lie in the prior's support."""
        return checked(self.runs(x, finite=False), x) if len(x) else np.empty(0)

    def to_physical(self, z: Floats) -> Floats:
        """Return the parameters' points."""
        return self.prior.from_normal(np.clip(z, -_REACH, _REACH))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return normal points of the prior, with their log likelihoods, not all minus infinity."""
        z = rng.standard_normal((n, self.dim))
        if (logs := self(z)).max() == -np.inf:
            raise InputError(
                f"the likelihood is 0 at all of {n} points of the prior. Check that the prior "
                "allows the data, and that the function returns logs."
            )
        return z, logs
