"""The numerical methods behind a marginal's fallbacks."""
