"""The surrogates as scikit-learn regressors."""

from uq_sklearn.regressors import (
    BlendRegressor,
    KrigingRegressor,
    PCERegressor,
    SSEForestRegressor,
    SSERegressor,
)

__all__ = [
    "BlendRegressor",
    "KrigingRegressor",
    "PCERegressor",
    "SSEForestRegressor",
    "SSERegressor",
]
