"""Learning from the runs of a cheaper model of the same outputs."""
