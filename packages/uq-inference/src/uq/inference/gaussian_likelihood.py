"""Measurements that are a model's outputs plus normal errors."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from uq.core import InputError, ModelError, run_model
from uq.core.checks import Floats, RandomSource, as_array, as_rng, as_rows, choose, frozen


class GaussianLikelihood:
    """The log likelihood of parameters, as a function from ``(n, d)`` of them to ``(n,)``.

    Parameters
    ----------
    model
        A function or a surrogate from ``(n, d)`` parameters to ``(n, m)`` predictions.
    data
        The m measurements, or ``(r, m)`` for r repeats. For a model of one output, a list is its
        repeats. NaN marks a missing one.
    sigma
        The errors' standard deviation: one, or one for each measurement. With ``"infer"`` it is a
        further parameter, after the model's.
    covariance
        The errors' variance, variances or ``(m, m)`` matrix, in place of a known sigma. An inferred
        sigma multiplies its standard deviations.
    groups
        For an inferred sigma, a number from 0 up for each of the m measurements. Each group has a
        sigma of its own.
    """

    def __init__(
        self,
        model: Any,
        data: object,
        sigma: object = None,
        *,
        covariance: object = None,
        groups: object = None,
    ) -> None:
        self.model, self.data = model, frozen(np.atleast_1d(as_array(data, "data")))
        if self.data.ndim > 2 or np.isinf(self.data).any() or np.isnan(self.data).all():
            raise InputError(
                f"data must be (m,) or (r, m) finite numbers, not shape {self.data.shape}."
            )
        inferred = isinstance(sigma, str) and bool(choose(sigma, ["infer"], "sigma"))
        if not inferred and (sigma is None) == (covariance is None):
            raise InputError("give the errors' sigma or their covariance, or sigma='infer'.")
        m, self._root = self.data.shape[-1], None
        if covariance is not None and np.ndim(as_array(covariance, "covariance")) == 2:
            self._root, self._scales = (
                _factor(as_array(covariance, "covariance"), self.data),
                np.ones(()),
            )
        elif covariance is not None:
            self._scales = np.sqrt(_positive(covariance, "covariance", self.data))
        else:
            self._scales = _positive(1 if inferred else sigma, "sigma", self.data)
        self._groups: Any = np.zeros((), int)
        if groups is not None:
            self._groups = np.asarray(groups)
            if (
                not inferred
                or self._groups.shape != (m,)
                or {*self._groups.tolist()} != {*range(len({*self._groups.tolist()}))}
            ):
                raise InputError(
                    f"groups goes with sigma='infer', and needs {m} numbers from 0 up, with no gap."
                )
        #: The number of inferred sigmas, and of measurements.
        self.sigmas, self.size = (
            inferred * (1 + int(self._groups.max())),
            int(np.sum(~np.isnan(self.data))),
        )

    def __call__(self, parameters: object) -> Floats:
        """Return the logs; minus infinity, with no run, where a sigma is not positive."""
        points = self._points(parameters)
        logs, valid = (
            np.full(len(points), -np.inf),
            (points[:, points.shape[1] - self.sigmas :] > 0).all(axis=1),
        )
        for rows in np.array_split(
            np.flatnonzero(valid), 1 + valid.sum() * self.data.size // 2**24
        ):
            if len(rows):
                logs[rows] = self._logs(points[rows])
        return logs

    def simulate(
        self, parameters: object, rng: RandomSource = None, *, noise: bool = True
    ) -> Floats:
        """Return ``(n, m)`` new measurements, one set for each row of parameters."""
        points = self._points(parameters)
        predicted = self._predict(points)
        if not noise:
            return predicted
        errors = as_rng(rng).standard_normal((len(points), self.data.shape[-1]))
        errors = errors if self._root is None else errors @ self._root.T
        errors *= self._inferred(points) * (
            self._scales[0] if self._scales.ndim == 2 else self._scales
        )
        return predicted + errors[:, : predicted.shape[1]]

    def _points(self, parameters: object) -> Floats:
        points = as_rows(parameters, "parameters")
        if points.shape[1] <= self.sigmas:
            raise InputError(
                f"the last {self.sigmas} of {points.shape[1]} parameters are sigmas, which leaves "
                "none for the model."
            )
        return points

    def _predict(self, points: Floats) -> Floats:
        own = np.ascontiguousarray(points[:, : points.shape[1] - self.sigmas])
        predicted = run_model(self.model, own).reshape(len(own), -1)
        if predicted.shape[1] != self.data.shape[-1] and (predicted.shape[1], self.data.ndim) != (
            1,
            1,
        ):
            raise ModelError(
                f"the model gives {predicted.shape[1]} outputs, but data has shape "
                f"{self.data.shape}. Give one measurement for each output.",
                own,
                predicted,
            )
        return predicted

    def _inferred(self, points: Floats) -> Floats:
        """Return the inferred factors, in a shape that broadcasts to ``(n, m)``."""
        columns = points.shape[1] - self.sigmas + np.atleast_1d(self._groups).astype(int)
        return points[:, columns] if self.sigmas else np.ones((1, 1))

    def _logs(self, points: Floats) -> Floats:
        data, scales = np.atleast_2d(self.data), self._inferred(points)[:, None] * self._scales
        known = ~np.isnan(data)
        with np.errstate(over="ignore"):
            misses = np.where(known, (data - self._predict(points)[:, None]) / scales, 0)
            logs = (
                -np.sum(np.log(scales) * known, axis=(1, 2)) - self.size * math.log(2 * math.pi) / 2
            )
            if self._root is not None:
                flat = linalg.solve_triangular(
                    self._root, misses.reshape(-1, data.shape[1]).T, lower=True
                )
                misses, logs = (
                    flat.T.reshape(misses.shape),
                    logs - len(data) * np.log(self._root.diagonal()).sum(),
                )
            return np.asarray(logs - np.sum(misses**2, axis=(1, 2)) / 2)


def _positive(value: object, name: str, data: Floats) -> Floats:
    array = as_array(value, name)
    if (
        array.shape not in ((), data.shape[-1:], data.shape)
        or not (np.isfinite(array) & (array > 0)).all()
    ):
        raise InputError(
            f"{name} must be positive: one number, or one for each of the data's {data.shape}."
        )
    return array


def _factor(covariance: Floats, data: Floats) -> Floats:
    m = data.shape[-1]
    if np.isnan(data).any():
        raise InputError(
            "data has a NaN. With a covariance matrix, drop that row and column instead."
        )
    if (
        covariance.shape == (m, m)
        and np.isfinite(covariance).all()
        and (covariance.diagonal() > 0).all()
    ):
        scales = np.sqrt(covariance.diagonal())
        correlation = covariance / scales / scales[:, None]
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14:
            return np.asarray(scales[:, None] * np.linalg.cholesky(correlation))
    raise InputError(f"covariance must be a symmetric, positive definite {m} by {m} matrix.")
