"""Identifying a model by its content, so that stored runs are used for the same model only."""
