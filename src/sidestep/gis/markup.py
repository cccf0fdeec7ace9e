"""XML files as trees of elements."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sidestep.support.errors import InputError
from sidestep.support.text import decode

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=.(?!utf)([\w-]+)", re.IGNORECASE)


def read_xml(content: bytes, file: str, kind: str) -> Element:
    """Tags lose their prefixes, which files often use without declaring them."""
    declared = _DECLARED.match(content)
    text = decode(content, file, declared[1].decode() if declared else None)
    if "<!ENTITY" in text:
        raise InputError(f"defines XML entities, which {kind} never needs; export it again")
    tree, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, members: tree.start(tag.rpartition(":")[2], members)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(text.strip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"is not {kind} ({error}); export it again") from None
    return tree.close()
