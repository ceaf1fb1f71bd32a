"""Coverage-guided fuzzing of the toolkit's own parsers: ``nox -s fuzz -- --help``."""
