"""Tables of runs: their formats, the grammar of numbers, and reading and writing them."""
