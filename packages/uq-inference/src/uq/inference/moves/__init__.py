"""The built-in moves. Each returns a proposal for every chain, and its log Hastings ratio."""
