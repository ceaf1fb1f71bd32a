"""A likelihood in the standard normal space of its prior, with a budget of calls."""

import numpy as np

from uq.core import InputError, Progress, RunLog
from uq.core.checks import Floats
from uq.inference.densities import LogDensity, LogFunction, as_log_density, checked_logs
from uq.transforms import Joint

_KEPT_CELLS = 2**22  # The most numbers of the runs that are kept.
_REACH = 30.0  # The maps from normal space are accurate up to this many standard deviations.


def with_columns_in_order(log_likelihood: LogDensity, names: tuple[str, ...]) -> LogFunction:
    """Return the likelihood as a function of columns in the order of `names`.

    A likelihood that has the same names in another order gets its columns in its own order.
    """
    function = as_log_density(log_likelihood, "log_likelihood")
    its_names = getattr(log_likelihood, "names", ())
    if sorted(its_names) != sorted(names):
        return function
    columns = [names.index(name) for name in its_names]
    return lambda x: function(x[:, columns])


def check_prior(prior: object) -> None:
    """Raise an error unless the prior is a joint distribution."""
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
        log_likelihood: LogDensity,
        prior: Joint,
        max_calls: int | None = None,
        bar: Progress | None = None,
    ) -> None:
        check_prior(prior)
        self.prior, self.dim = prior, prior.dim
        self.runs = RunLog(
            with_columns_in_order(log_likelihood, prior.names),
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
        """Return the log likelihoods at physical points, which must lie in the prior's support."""
        return checked_logs(self.runs(x, finite=False), x) if len(x) else np.empty(0)

    def to_physical(self, z: Floats) -> Floats:
        """Return the physical parameters of standard normal points."""
        return self.prior.from_normal(np.clip(z, -_REACH, _REACH))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return n standard normal points and their log likelihoods, not all minus infinity."""
        z = rng.standard_normal((n, self.dim))
        logs = self(z)
        if logs.max() == -np.inf:
            raise InputError(
                f"the likelihood is 0 at all of {n} points of the prior. Check that the prior "
                "allows the data, and that the function returns logs."
            )
        return z, logs
