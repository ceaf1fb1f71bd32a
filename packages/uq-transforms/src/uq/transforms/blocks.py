"""One copula from independent parts."""

from uq.copulas import Blocks, Copula, Independent


def join_blocks(blocks: dict[tuple[int, ...], Copula], dim: int) -> Copula:
    """Return the simplest copula of `dim` variables that consists of these blocks."""
    if not blocks:
        return Independent(dim)
    all_columns = tuple(range(dim))
    if all_columns in blocks:
        return blocks[all_columns]
    return Blocks(blocks, dim)
