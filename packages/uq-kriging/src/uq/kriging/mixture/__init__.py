"""The default Kriging: a weighted mixture of processes with learnt warps and transforms."""
