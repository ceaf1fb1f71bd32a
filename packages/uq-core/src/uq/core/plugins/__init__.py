"""The list of hooks, and the registry that finds the plugins of each hook."""
