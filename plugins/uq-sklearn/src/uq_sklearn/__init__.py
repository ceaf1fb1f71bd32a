"""The surrogates as scikit-learn regressors."""

from uq_sklearn.regressors import KrigingRegressor, PCERegressor, SSEForestRegressor, SSERegressor

__all__ = ["KrigingRegressor", "PCERegressor", "SSEForestRegressor", "SSERegressor"]
