"""Expansions in categorical inputs."""
