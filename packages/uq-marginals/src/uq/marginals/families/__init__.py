"""The built-in families, one a file."""
