"""XML in which users' text stays text."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from sidestep.support.errors import printable

_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def child(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    if text is not None:
        element.text = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", printable(str(text)))
    return element


def decimal(number: float) -> str:
    """In full, and never with an exponent, which GPX forbids."""
    return np.format_float_positional(number, trim="-")


def save(root: Element, path: Path) -> None:
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")
