"""Researchers' text, made fit for XML and for formats that have one record to a line."""

import re

from lxml import etree

_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NOT_CHARACTERS = re.compile(r"[\ud800-\udfff\ufffe\uffff]")
_BREAKS = re.compile(r"[\t\n\r\x7f-\x9f\u2028\u2029]+")


def xml_text(text: str | None) -> str:
    """Without the characters that XML 1.0 cannot hold even when escaped. Empty if nothing else is there."""
    return _NOT_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", _CONTROLS.sub(" ", text or "")).strip()


def one_line(text: str | None) -> str:
    """Without tabs, controls, or anything that some reader takes for the end of a line."""
    return _BREAKS.sub(" ", xml_text(text)).strip()


def add(
    parent: etree._Element, tag: str, text: str | None = None, /, **attributes: str | None
) -> etree._Element:
    """A new last child. Blank attributes are left out."""
    cleaned = {name: one_line(value) for name, value in attributes.items()}
    child = etree.SubElement(parent, tag, {name: value for name, value in cleaned.items() if value})
    child.text = xml_text(text) or None
    return child


def add_text(parent: etree._Element, tag: str, text: str | None) -> None:
    """A new last child, unless it would be empty."""
    if xml_text(text):
        add(parent, tag, text)
