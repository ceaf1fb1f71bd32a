"""The built-in ways to a posterior. Each is ``method(target, rng, **options)``."""
