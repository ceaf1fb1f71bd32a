"""The built-in strategies, which use nothing that a plugin could not."""
