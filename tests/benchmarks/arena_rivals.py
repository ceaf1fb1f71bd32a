"""What else a user could fit. Each rival takes runs and returns a function that predicts."""

import warnings

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel


def unit_box(x):
    """Return the function that maps the runs' bounding box to the unit cube."""
    lower, width = x.min(axis=0), np.ptp(x, axis=0)
    return lambda points: (points - lower) / np.where(width > 0, width, 1)


def sklearn_process(x, y):
    """A constant times Matern 5/2 with a length for each input, plus white noise."""
    scaled = unit_box(x)
    matern = Matern(np.full(x.shape[1], 0.5), (1e-2, 1e3), nu=2.5)
    kernel = ConstantKernel() * matern + WhiteKernel(1e-2, (1e-10, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = GaussianProcessRegressor(kernel, normalize_y=True).fit(scaled(x), y)
    return lambda points: fitted.predict(scaled(points))


def extra_trees(x, y):
    return ExtraTreesRegressor(300, random_state=0).fit(x, y).predict


def boosted_trees(x, y):
    return GradientBoostingRegressor(n_estimators=300, random_state=0).fit(x, y).predict


def tuned_process(x, y):
    """Warped inputs, three radial kernels, y and its logarithm, mixed by leave-one-out error."""
    scaled = unit_box(x)
    outputs = [(y, lambda values: values)]
    if (y > 0).all() or (y < 0).all():
        outputs.append((np.log(np.abs(y)), lambda values: np.sign(y[0]) * np.exp(values)))
    members = []
    for values, back in outputs:
        start = np.concatenate([np.zeros(2 * x.shape[1]), [-8.0]])
        first = _Process(_matern52, scaled(x) - 0.5, values, start)
        others = [_Process(kernel, first.z, values, first.point) for kernel in _OTHER_KERNELS]
        members += [(each, back) for each in (first, *others)]
    misses = np.column_stack([back(each.left_out) - y for each, back in members])
    misses /= np.sqrt(np.sum(misses**2, axis=0).min())
    weights = optimize.nnls(np.vstack([misses, np.ones(len(members))]), np.eye(len(y) + 1)[-1])[0]

    def predict(points):
        each = [back(process.predict(scaled(points) - 0.5)) for process, back in members]
        return weights @ each / weights.sum()

    return predict


# A kernel returns the correlation at distance h, and minus its derivative over h.
def _matern52(h):
    s = 5**0.5 * h
    return (1 + s + s**2 / 3) * np.exp(-s), 5 / 3 * (1 + s) * np.exp(-s)


def _matern32(h):
    s = 3**0.5 * h
    return (1 + s) * np.exp(-s), 3 * np.exp(-s)


def _gaussian(h):
    return (np.exp(-(h**2) / 2),) * 2


_OTHER_KERNELS = (_gaussian, _matern32)


class _Process:
    """A point of the search holds the log lengths, the warps' rates and the log nugget."""

    def __init__(self, kernel, z, y, start):
        self.kernel, self.z, self.y = kernel, z, y
        dim = z.shape[1]
        bounds = [(-5, 9)] * dim + [(-8, 8)] * dim + [(-25, 2)]
        options = {"maxiter": 200}
        found = optimize.minimize(self._cost, start, jac=True, bounds=bounds, options=options)
        self.point = found.x
        self._cost(self.point)

    def _warped(self, z, point):
        lengths, rates = np.exp(point[: z.shape[1]]), point[z.shape[1] : -1]
        rates = np.where(np.abs(rates) < 1e-6, 1e-6, rates)
        warped = np.expm1(rates * z) / rates
        return warped / lengths, (z * np.exp(rates * z) - warped) / rates / lengths

    def _cost(self, point):
        (w, by_rate), n = self._warped(self.z, point), len(self.y)
        correlations, slopes = self.kernel(cdist(w, w))
        factor = linalg.cho_factor(correlations + (np.exp(point[-1]) + 1e-12) * np.eye(n))
        inverse = linalg.cho_solve(factor, np.eye(n))
        self.mean = inverse.sum(axis=0) @ self.y / inverse.sum()
        self.alpha = linalg.cho_solve(factor, self.y - self.mean)
        self.left_out = self.y - self.alpha / inverse.diagonal()
        variance, rates = (self.y - self.mean) @ self.alpha / n, point[w.shape[1] : -1]
        cost = n / 2 * np.log(variance) + np.log(factor[0].diagonal()).sum() + rates @ rates / 2
        sensitivity = inverse - np.outer(self.alpha, self.alpha) / variance
        pairs = sensitivity * slopes
        by_w = pairs @ w - pairs.sum(axis=1)[:, None] * w
        by_lengths, by_rates = -np.sum(by_w * w, axis=0), np.sum(by_w * by_rate, axis=0) + rates
        return cost, np.r_[by_lengths, by_rates, np.trace(sensitivity) * np.exp(point[-1]) / 2]

    def predict(self, z):
        new, known = (self._warped(each, self.point)[0] for each in (z, self.z))
        return self.mean + self.kernel(cdist(new, known))[0] @ self.alpha
