"""The result of `mcmc`."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.core import InputError, import_extra
from uq.core.checks import Floats, choose, frozen
from uq.inference import diagnostics
from uq.inference.tables import table

_SIZES = {
    "bulk": diagnostics.bulk_ess,
    "tail": diagnostics.tail_ess,
    "mean": diagnostics.mean_ess,
    "multivariate": diagnostics.multivariate_ess,
}


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """Draws of several Markov chains. Pass it to `mcmc` as the start to go on.

    Attributes
    ----------
    samples, log_density
        ``(chains, draws, d)`` and ``(chains, draws)``, without the burn-in.
    acceptance
        The share of each chain's proposals that was taken after the burn-in.
    converged, reason
        Whether R-hat shows that the chains have mixed.
    calls
        The points at which the density was evaluated.
    """

    samples: Floats
    log_density: Floats
    names: tuple[str, ...]
    acceptance: Floats
    converged: bool
    reason: str
    calls: int
    _state: dict[str, Any]

    def __post_init__(self) -> None:
        vars(self).update(
            {n: frozen(getattr(self, n)) for n in ("samples", "log_density", "acceptance")}
        )

    def mean(self) -> Floats:
        """Return the ``(d,)`` means over all draws."""
        return np.asarray(self.samples.mean(axis=(0, 1)))

    def std(self) -> Floats:
        """Return the standard deviations."""
        return np.asarray(self.samples.std(axis=(0, 1), ddof=1))

    def rhat(self) -> Floats:
        """Return the rank-normalised split R-hat of each coordinate; near 1 after mixing."""
        return diagnostics.rhat(self._enough())

    def ess(self, kind: str = "bulk") -> Any:
        """Return the effective sample sizes, for the ``"bulk"``, ``"tail"`` or ``"mean"``.

        The ``"multivariate"`` one is a single number.
        """
        return _SIZES[choose(kind, _SIZES, "kind")](self._enough())

    def plot(self, ax: Any = None, kind: str = "trace", *, names: Any = None) -> Any:
        """Draw the ``"trace"``, ``"autocorrelation"`` or ``"pairs"`` of up to 8 coordinates.

        The panels fill `ax` or a new figure, and are returned. `names` picks coordinates.
        """
        from uq.inference.plotting import plot_chains

        return plot_chains(self._enough(), self.names, ax, kind, names)

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's inference data."""
        arviz = import_extra("arviz", "uq-inference", "arviz")
        groups = {
            "posterior": dict(zip(self.names, self.samples.transpose(2, 0, 1).copy(), strict=True)),
            "sample_stats": {"lp": self.log_density.copy()},
        }
        by_keyword = "posterior" in inspect.signature(arviz.from_dict).parameters  # Before 1.0.
        return arviz.from_dict(**groups) if by_keyword else arviz.from_dict(groups)

    def __repr__(self) -> str:
        chains, draws, _ = self.samples.shape
        lines = [f"{chains} chains of {draws} draws, acceptance {self.acceptance.mean():.2f}"]
        if draws >= 4:
            columns = {"mean": self.mean(), "std": self.std(), "R-hat": self.rhat()}
            lines.append(
                table(
                    self.names,
                    columns | {"ESS": self.ess().round(), "tail ESS": self.ess("tail").round()},
                )
            )
        return "\n".join(
            [*lines, f"{'converged' if self.converged else 'NOT CONVERGED'}: {self.reason}"]
        )

    def _enough(self) -> Floats:
        if self.samples.shape[1] < 4:
            raise InputError(
                f"this needs 4 draws a chain, not {self.samples.shape[1]}. Raise steps."
            )
        return self.samples
