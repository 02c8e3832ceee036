"""The text of each row in the HTML table that NIHMS reports in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from lxml import etree

from pass_deposit_domain.errors import MalformedError

MAX_TAGS = 100_000
MAX_DEPTH = 200
_BREAKS = frozenset({"br", "p", "div", "li", "td", "tr", "pre"})
_HIDDEN = frozenset({"script", "style"})
_INVISIBLE = dict.fromkeys((0x00AD, 0x200B, 0xFEFF))
"""Mail programs put these, like `<wbr>`, into a long word such as a package id so that it can wrap."""


@dataclass(slots=True)
class _Open:
    """An element that has not ended yet, and the cells that text inside it belongs to."""

    marked: list[str] | None = None
    second: list[str] | None = None
    children: int = 0


class _Cells:
    """Takes the parser's events, so no tree is built. Text goes to the innermost cell only."""

    def __init__(self) -> None:
        self._marked: list[list[str]] = []
        self._second: list[list[str]] = []
        self._open = [_Open()]

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self._open) > MAX_DEPTH:
            raise MalformedError(f"the mail's HTML is nested over {MAX_DEPTH} deep")
        parent = self._open[-1]
        parent.children += 1
        if tag in _BREAKS:
            self.data(" ")
        element = _Open() if tag in _HIDDEN else _Open(parent.marked, None if tag == "td" else parent.second)
        if "message" in attributes.get("class", "").split():
            element.marked = []
            self._marked.append(element.marked)
        if tag == "td" and parent.children == 2:
            element.second = []
            self._second.append(element.second)
        self._open.append(element)

    def end(self, tag: str) -> None:
        if len(self._open) > 1:
            self._open.pop()
        if tag in _BREAKS:
            self.data(" ")

    def data(self, text: str) -> None:
        for cell in (self._open[-1].marked, self._open[-1].second):
            if cell is not None:
                cell.append(text)

    def close(self) -> list[str]:
        cells = self._marked or self._second
        texts = (" ".join("".join(cell).translate(_INVISIBLE).split()) for cell in cells)
        return [text for text in texts if text]


def message_cells(html: str) -> list[str]:
    """The elements of class `message`; forwarding strips classes, and then the second cell of each row."""
    if html.count("<") > MAX_TAGS:
        raise MalformedError(f"the mail's HTML has over {MAX_TAGS} tags")
    target = cast("etree.ParserTarget[list[str]]", _Cells())
    parser = etree.HTMLParser(target=target, encoding="utf-8", no_network=True)
    try:
        return etree.fromstring(html.encode(errors="replace") or b" ", parser)
    except etree.LxmlError:
        raise MalformedError("the mail's HTML cannot be read") from None
