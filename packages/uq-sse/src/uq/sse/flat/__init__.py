"""The flattened tree: one polynomial for each terminal domain."""
