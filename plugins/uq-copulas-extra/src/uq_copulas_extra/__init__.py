"""The Joe, BB1 and Plackett pair copulas."""

from uq.core import hookimpl
from uq_copulas_extra.bb1 import BB1
from uq_copulas_extra.joe import Joe
from uq_copulas_extra.plackett import Plackett

__all__ = ["BB1", "Joe", "Plackett"]


@hookimpl
def uq_pair_families() -> dict[str, type]:
    """Offer the families."""
    return {"bb1": BB1, "joe": Joe, "plackett": Plackett}
