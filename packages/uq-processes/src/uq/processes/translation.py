"""Gaussian processes mapped point by point to another marginal (Grigoriu, 1995)."""

from typing import Any, Self

import numpy as np

from uq.core import InputError, warn
from uq.core.checks import Floats, as_array, known_options
from uq.marginals import Marginal, from_scipy
from uq.processes import distortion
from uq.processes.base import Process
from uq.processes.karhunen_loeve import KarhunenLoeve, covariance_matrix, domain
from uq.processes.lattice import Lattice
from uq.processes.spectral import Spectral, on_lattice
from uq.transforms import Joint

_GOOD = 0.05


class Translation(Process):
    """A Gaussian `process`, standardised at each point and mapped to a `marginal`.

    For several variables, `marginal` may be a list. The map changes the correlation;
    `from_spectrum` and `from_correlation` make up for that.

    Attributes
    ----------
    error, converged, reason
        After those two, the relative distance from the target, and whether it is under 5 %.
    """

    process: Spectral | KarhunenLoeve
    marginals: tuple[Marginal, ...]
    error: float
    converged: bool
    reason: str

    def __init__(self, process: Spectral | KarhunenLoeve, marginal: Any) -> None:
        if not isinstance(process, Spectral | KarhunenLoeve):
            raise InputError(f"process must be a Spectral or a KarhunenLoeve, not {process!r}.")
        listed = marginal if isinstance(marginal, list | tuple) else [marginal]
        variables = np.size(process.std) if isinstance(process, Spectral) else 1
        if len(listed) not in (1, variables):
            raise InputError(
                f"the process has {variables} variables, but there are {len(listed)} marginals."
            )
        if np.min(process.std) <= 1e-9 * np.max(process.std) * isinstance(process, KarhunenLoeve):
            raise InputError(
                "the process has no variance at some point, so no marginal fits there."
            )
        self._keep(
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
        cls, spectrum: Any, grid: Any, marginal: Any, *, padding: float = 2.0
    ) -> Self:
        """Return the stationary translation whose spectrum has the shape of this one, by ITAM.

        The variance is the marginal's. The arguments are those of `Spectral`, for one variable.
        """
        lattice = Lattice.of(grid, padding)
        target = on_lattice(spectrum, lattice)
        if target.ndim > len(lattice.axes):
            raise InputError("ITAM serves one variable, so the spectrum must be no matrix.")
        match, process = (
            distortion.match_spectrum(target, lattice, from_scipy(marginal)),
            object.__new__(Spectral),
        )
        process._set(lattice, match.gaussian, fixed=False)
        return cls(process, marginal)._judged(match.error, "spectrum")

    @classmethod
    def from_correlation(cls, correlation: Any, grid: Any, marginal: Any, **options: Any) -> Self:
        """Return the translation that has this correlation, or that of a covariance, by ITAM.

        It need not be stationary. The arguments and options are those of `KarhunenLoeve`.
        """
        target = covariance_matrix(correlation, domain(grid, options.get("weights"))[1])
        if not (target.diagonal() > 0).all():
            raise InputError("the correlation of every point with itself must be positive.")
        sizes = np.sqrt(target.diagonal())
        match = distortion.match_correlation(target / sizes / sizes[:, None], from_scipy(marginal))
        return cls(KarhunenLoeve(match.gaussian, grid, **options), marginal)._judged(
            match.error, "correlation"
        )

    @property
    def inputs(self) -> Joint:
        """The coefficients of a Karhunen-Loeve process, which `paths` takes."""
        return self._expansion().inputs

    def paths(self, coefficients: object) -> Floats:
        """Return the translated paths that ``(n, k)`` coefficients stand for."""
        return self.forward(self._expansion().paths(coefficients))

    def forward(self, paths: object) -> Floats:
        """Translate paths of the Gaussian process."""
        return self._each(
            Marginal.from_normal, (self._checked(paths) - self.process.mean) / self.process.std
        )

    def inverse(self, paths: object) -> Floats:
        """Return the Gaussian paths behind translated ones."""
        return np.asarray(
            self.process.mean
            + self.process.std * self._each(Marginal.to_normal, self._checked(paths))
        )

    def correlation(self, gaussian: object = None) -> Floats:
        """Return what translation makes of Gaussian correlations, by default the process' own.

        Those have the shape of `Spectral.covariance`, or else are the matrix of all points.
        """
        process, laws = self.process, self.marginals
        if gaussian is not None:
            rho = as_array(gaussian, "gaussian")
            if not (np.abs(rho) <= 1 + 1e-12).all():
                raise InputError("correlations must lie in [-1, 1].")
        elif isinstance(process, Spectral):
            rho = process.covariance() / np.multiply.outer(process.std, process.std)
        else:
            modes = (process.modes / process.std).reshape(len(process.modes), -1)
            rho = modes.T * process.eigenvalues @ modes
        if len(laws) == 1:
            return distortion.distorted(rho.clip(-1, 1), laws[0])
        rho = (rho * np.ones((len(laws),) * 2)).clip(-1, 1)
        rows = [
            [distortion.distorted(rho[..., j, k], a, b) for k, b in enumerate(laws)]
            for j, a in enumerate(laws)
        ]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.forward(self.process.sample(n, rng))

    def _each(self, function: Any, paths: Floats) -> Floats:
        columns = paths.reshape(-1, len(self.marginals)).T
        return np.column_stack([*map(function, self.marginals, columns)]).reshape(paths.shape)

    def _checked(self, paths: object) -> Floats:
        values = as_array(paths, "paths")
        if values.shape[-len(self.shape) :] != self.shape:
            raise InputError(f"paths has shape {values.shape}, but a path has {self.shape}.")
        return values

    def _expansion(self) -> KarhunenLoeve:
        if not isinstance(self.process, KarhunenLoeve):
            raise InputError("only the translation of a KarhunenLoeve has coefficients.")
        return self.process

    def _judged(self, error: float, what: str) -> Self:
        self._keep(error=error, converged=error < _GOOD, reason=f"the {what} is off by {error:.1%}")
        if not self.converged:
            warn(
                f"no translation to {self.marginals[0]} has this {what}; the nearest found is off "
                f"by {error:.0%}."
            )
        return self
