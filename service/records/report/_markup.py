"""HTML in which every plain string is text."""

from collections.abc import Iterable
from html import escape

LETTERS = "ABCDEFGH"


class Markup(str):
    """HTML that `tag` made, and so need not be escaped again."""


def tag(name: str, *children: object, kind: str = "") -> Markup:
    """`kind` is the element's class."""
    inner = "".join(child if isinstance(child, Markup) else escape(str(child)) for child in children)
    attribute = f' class="{escape(kind)}"' if kind else ""
    return Markup(f"<{name}{attribute}>{inner}</{name}>")


def badge(index: int) -> Markup:
    """The letter and colour of a run."""
    return tag("span", LETTERS[index], kind=f"badge run-{index}")


def row(*cells: object, kind: str = "") -> Markup:
    return tag("tr", *(tag("td", cell) for cell in cells), kind=kind)


def table(head: Iterable[object], rows: Iterable[Markup]) -> Markup:
    return tag("table", tag("tr", *(tag("th", cell) for cell in head)), *rows, kind="figures")
