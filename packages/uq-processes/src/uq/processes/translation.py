"""Gaussian processes mapped point by point to another marginal (Grigoriu, 1995)."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from uq.core import InputError, warn
from uq.core.checks import Floats, Points, as_array, known_options
from uq.marginals import Marginal, MarginalLike, from_scipy
from uq.processes import distortion
from uq.processes.base import Process
from uq.processes.karhunen_loeve import Covariance, KarhunenLoeve, as_domain, covariance_matrix
from uq.processes.lattice import Grid, Lattice, Spectrum
from uq.processes.spectral import Spectral, spectrum_on_lattice
from uq.transforms import Joint

_MAX_ERROR = 0.05


class Translation(Process):
    """A Gaussian `process`, standardised at each point and mapped to a `marginal`.

    For several variables, `marginal` may be a list. The map changes the correlation;
    `from_spectrum` and `from_correlation` compensate for that.

    Attributes
    ----------
    error, converged, reason
        After `from_spectrum` or `from_correlation`, the relative distance from the target, whether
        it is under 5 %, and a sentence that says so.
    """

    process: Spectral | KarhunenLoeve
    marginals: tuple[Marginal, ...]
    error: float
    converged: bool
    reason: str

    def __init__(
        self, process: Spectral | KarhunenLoeve, marginal: MarginalLike | Sequence[MarginalLike]
    ) -> None:
        if not isinstance(process, Spectral | KarhunenLoeve):
            raise InputError(f"process must be a Spectral or a KarhunenLoeve, not {process!r}.")
        listed: Sequence[Any] = marginal if isinstance(marginal, list | tuple) else [marginal]
        variables = np.size(process.std) if isinstance(process, Spectral) else 1
        if len(listed) not in (1, variables):
            raise InputError(
                f"the process has {variables} variables, but there are {len(listed)} marginals."
            )
        # The variables of a Spectral may have different units, so only 0 is too small there.
        negligible = 1e-9 * np.max(process.std) if isinstance(process, KarhunenLoeve) else 0
        if np.min(process.std) <= negligible:
            raise InputError(
                "the process has no variance at some point, so no marginal fits there."
            )
        self._set_attributes(
            grid=process.grid,
            shape=process.shape,
            process=process,
            marginals=tuple(map(from_scipy, listed)),
            error=0.0,
            converged=True,
            reason="it has no target",
        )

    @classmethod
    @known_options
    def from_spectrum(
        cls, spectrum: Spectrum, grid: Grid, marginal: MarginalLike, *, padding: float = 2.0
    ) -> Self:
        """Return the stationary translation whose spectrum has the shape of this one, by ITAM.

        The variance is the marginal's. The arguments are those of `Spectral`, for one variable.
        """
        lattice = Lattice.of(grid, padding)
        target = spectrum_on_lattice(spectrum, lattice)
        if target.ndim > len(lattice.axes):
            raise InputError("ITAM supports one variable, so the spectrum must not be a matrix.")
        match = distortion.match_spectrum(target, lattice, from_scipy(marginal))
        process = Spectral._from_values(lattice, match.gaussian)
        return cls(process, marginal)._with_error(match.error, "spectrum")

    @classmethod
    def from_correlation(
        cls, correlation: Covariance, grid: Grid, marginal: MarginalLike, **options: Any
    ) -> Self:
        """Return the translation that has this correlation, or that of a covariance, by ITAM.

        It need not be stationary. The arguments and options are those of `KarhunenLoeve`.
        """
        target = covariance_matrix(correlation, as_domain(grid, options.get("weights")).points)
        if not (target.diagonal() > 0).all():
            raise InputError("the correlation of every point with itself must be positive.")
        sizes = np.sqrt(target.diagonal())
        match = distortion.match_correlation(target / sizes / sizes[:, None], from_scipy(marginal))
        process = KarhunenLoeve(match.gaussian, grid, **options)
        return cls(process, marginal)._with_error(match.error, "correlation")

    @property
    def inputs(self) -> Joint:
        """The coefficients of a Karhunen-Loeve process, which `paths` takes."""
        return self._expansion().inputs

    def paths(self, coefficients: Points) -> Floats:
        """Return the translated paths that have these ``(n, k)`` coefficients."""
        return self.forward(self._expansion().paths(coefficients))

    def forward(self, paths: ArrayLike) -> Floats:
        """Translate paths of the Gaussian process."""
        standardised = (self._checked_paths(paths) - self.process.mean) / self.process.std
        return self._by_variable(Marginal.from_normal, standardised)

    def inverse(self, paths: ArrayLike) -> Floats:
        """Return the Gaussian paths that translate to these paths."""
        standardised = self._by_variable(Marginal.to_normal, self._checked_paths(paths))
        return np.asarray(self.process.mean + self.process.std * standardised)

    def correlation(self, gaussian: ArrayLike | None = None) -> Floats:
        """Return the correlations after translation, given those of the Gaussian process.

        By default, those of `process` are used. The result then has the shape of
        `Spectral.covariance` or, for a `KarhunenLoeve`, is the matrix of all points.
        """
        process, marginals = self.process, self.marginals
        if gaussian is not None:
            rho = as_array(gaussian, "gaussian")
            if not (np.abs(rho) <= 1 + 1e-12).all():
                raise InputError("correlations must lie in [-1, 1].")
        elif isinstance(process, Spectral):
            rho = process.covariance() / np.multiply.outer(process.std, process.std)
        else:
            modes = (process.modes / process.std).reshape(len(process.modes), -1)
            rho = modes.T * process.eigenvalues @ modes
        if len(marginals) == 1:
            return distortion.distorted(rho.clip(-1, 1), marginals[0])
        matrix_shape = (len(marginals), len(marginals))
        rho = np.broadcast_to(rho, np.broadcast_shapes(rho.shape, matrix_shape)).clip(-1, 1)
        rows = [
            [distortion.distorted(rho[..., j, k], a, b) for k, b in enumerate(marginals)]
            for j, a in enumerate(marginals)
        ]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.forward(self.process.sample(n, rng))

    def _by_variable(
        self, function: Callable[[Marginal, Floats], ArrayLike], paths: Floats
    ) -> Floats:
        """Apply a method of each variable's marginal to the values of that variable."""
        columns = paths.reshape(-1, len(self.marginals)).T
        mapped = [function(*pair) for pair in zip(self.marginals, columns, strict=True)]
        return np.column_stack(mapped).reshape(paths.shape)

    def _checked_paths(self, paths: ArrayLike) -> Floats:
        values = as_array(paths, "paths")
        if values.shape[-len(self.shape) :] != self.shape:
            raise InputError(f"paths has shape {values.shape}, but a path has {self.shape}.")
        return values

    def _expansion(self) -> KarhunenLoeve:
        if not isinstance(self.process, KarhunenLoeve):
            raise InputError("only the translation of a KarhunenLoeve has coefficients.")
        return self.process

    def _with_error(self, error: float, what: str) -> Self:
        """Record the distance from the target, and warn if it is large."""
        reason = f"the {what} is off by {error:.1%}"
        self._set_attributes(error=error, converged=error < _MAX_ERROR, reason=reason)
        if not self.converged:
            warn(
                f"no translation to {self.marginals[0]} has this {what}; the nearest found is off "
                f"by {error:.0%}."
            )
        return self
