"""HTML in which every plain string is text."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Finished markup. It is never made from a user's text."""


def tag(name: str, *children: str, **attributes: str) -> Html:
    """Return an element; a trailing ``_`` of an attribute's name is dropped."""
    listed = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    inner = "".join(each if isinstance(each, Html) else html.escape(each) for each in children)
    return Html(f"<{name}{listed}>" + (f"{inner}</{name}>" if name not in ("img", "meta") else ""))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Return a table whose first column names the rows."""
    head = tag("tr", *(tag("th", cell, scope="col") for cell in header))
    body = (
        tag("tr", tag("th", row[0], scope="row"), *(tag("td", c) for c in row[1:])) for row in rows
    )
    return tag(
        "div",
        tag("table", *[tag("thead", head)] * any(header), tag("tbody", *body)),
        class_="table",
    )


def bar(share: float) -> Html:
    """Return a bar whose length is a share of the cell."""
    return tag("div", tag("div", style=f"width:{min(max(share, 0), 1):.1%}"), class_="bar")
