"""The built-in methods for a posterior. Each is ``method(target, rng, **options)``."""
