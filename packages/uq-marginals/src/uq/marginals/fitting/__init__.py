"""Finding a family's parameters from moments or from data."""
