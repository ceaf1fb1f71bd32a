"""The noise of a random simulator: whether the runs have any, its size and its shape."""
