"""The pair families: their interface, the built-in ones, and the kernels of those."""
