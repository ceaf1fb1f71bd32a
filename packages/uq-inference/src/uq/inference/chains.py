"""The result of `mcmc`."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.core import InputError, import_extra
from uq.core.checks import Floats, choose, frozen
from uq.inference import diagnostics
from uq.inference.plotting import plot_chains
from uq.inference.tables import status_line, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESS_FUNCTIONS: dict[str, Callable[[Floats], float | Floats]] = {
    "bulk": diagnostics.bulk_ess,
    "tail": diagnostics.tail_ess,
    "mean": diagnostics.mean_ess,
    "multivariate": diagnostics.multivariate_ess,
}


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """Draws of several Markov chains. Pass it to `mcmc` as the start to continue the chains.

    Attributes
    ----------
    samples, log_density
        ``(chains, draws, d)`` and ``(chains, draws)``, without the burn-in.
    acceptance
        The share of each chain's proposals that was accepted after the burn-in.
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
        for name in ("samples", "log_density", "acceptance"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def mean(self) -> Floats:
        """Return the ``(d,)`` means over all draws."""
        return np.asarray(self.samples.mean(axis=(0, 1)))

    def std(self) -> Floats:
        """Return the standard deviations."""
        return np.asarray(self.samples.std(axis=(0, 1), ddof=1))

    def rhat(self) -> Floats:
        """Return the rank-normalised split R-hat of each coordinate; near 1 after mixing."""
        return diagnostics.rhat(self._checked_samples())

    def ess(self, kind: str = "bulk") -> float | Floats:
        """Return the effective sample sizes, for the ``"bulk"``, ``"tail"`` or ``"mean"``.

        The ``"multivariate"`` one is a single number.
        """
        return _ESS_FUNCTIONS[choose(kind, _ESS_FUNCTIONS, "kind")](self._checked_samples())

    def plot(
        self,
        ax: "Axes | None" = None,
        kind: str = "trace",
        *,
        names: str | Sequence[str] | None = None,
    ) -> "Axes | np.ndarray":
        """Draw the ``"trace"``, ``"autocorrelation"`` or ``"pairs"`` of up to 8 coordinates.

        The panels fill `ax` or a new figure, and are returned. `names` picks coordinates.
        """
        return plot_chains(self._checked_samples(), self.names, ax, kind, names)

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
            columns = {
                "mean": self.mean(),
                "std": self.std(),
                "R-hat": self.rhat(),
                "ESS": diagnostics.bulk_ess(self.samples).round(),
                "tail ESS": diagnostics.tail_ess(self.samples).round(),
            }
            lines.append(table(self.names, columns))
        lines.append(status_line(self.converged, self.reason))
        return "\n".join(lines)

    def _checked_samples(self) -> Floats:
        if self.samples.shape[1] < 4:
            raise InputError(
                f"this needs 4 draws a chain, not {self.samples.shape[1]}. Raise steps."
            )
        return self.samples
