"""Maximum likelihood for single families on uncensored data, with exact derivatives.

A solver returns None where it does not converge, and the general search then takes over.
"""
