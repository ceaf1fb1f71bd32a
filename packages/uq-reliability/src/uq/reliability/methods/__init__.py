"""The built-in methods. Each is ``method(limit_state, rng, **options)``."""
