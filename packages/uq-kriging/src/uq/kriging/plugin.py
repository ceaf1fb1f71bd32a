"""What this package registers."""

from uq.core import hookimpl
from uq.kriging import kernels, trends
from uq.kriging.surrogate import Kriging


@hookimpl
def uq_surrogates() -> dict[str, type]:
    """Offer the surrogate."""
    return {"kriging": Kriging}


@hookimpl
def uq_kernels() -> dict[str, type]:
    """Offer the kernels."""
    return {
        "matern52": kernels.Matern52,
        "matern32": kernels.Matern32,
        "radial_matern52": kernels.RadialMatern52,
        "radial_matern32": kernels.RadialMatern32,
        "exponential": kernels.Exponential,
        "gaussian": kernels.Gaussian,
        "linear": kernels.Linear,
        "spherical": kernels.Spherical,
        "cubic": kernels.Cubic,
        "spline": kernels.Spline,
    }


@hookimpl
def uq_trends() -> dict[str, object]:
    """Offer the trends."""
    return {
        "constant": trends.constant,
        "linear": trends.LinearTrend,
        "quadratic": trends.QuadraticTrend,
        "pce": trends.ChaosTrend,
    }


@hookimpl
def uq_saved_types() -> dict[str, type]:
    """Offer the fitted trends."""
    return {
        "linear_trend": trends.LinearTrend,
        "quadratic_trend": trends.QuadraticTrend,
        "chaos_trend": trends.ChaosTrend,
    }
