"""Parses XML safely, and rewrites text files in the one encoding that GDAL can read."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sidestep.support.errors import InputError
from sidestep.support.text import decode, read_bytes

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=.(?!utf)([\w-]+)", re.IGNORECASE)
# GDAL cannot read a byte-order mark, or lines that end as on old Macs.
_IRREGULAR = re.compile(rb"\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\A[^\n]*\r[^\n]|SECTION[ \t]")


def read_xml(content: bytes, file: str, kind: str) -> Element:
    """Return the root element of an XML file. `kind` names its format in error messages.

    Namespace prefixes are removed from the tags, because files often use them undeclared.
    """
    text = _decoded(content, file)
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


@contextmanager
def as_plain_text(path: Path) -> Iterator[Path]:
    """Yield the path of a text file in UTF-8 with plain line ends.

    This is the file itself if it is in that form, and otherwise a temporary copy with its .prj.
    """
    with path.open("rb") as stream:
        head = stream.read(200)
    if not (_IRREGULAR.search(head) or _DECLARED.match(head)):
        yield path
        return
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", _decoded(read_bytes(path), str(path)))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, path.name)
        copy.write_text("\n".join(map(str.rstrip, text.split("\n"))), "utf-8", errors="replace")
        if path.with_suffix(".prj").is_file():
            shutil.copy(path.with_suffix(".prj"), folder)
        yield copy


def _decoded(content: bytes, file: str) -> str:
    declared = _DECLARED.match(content)
    return decode(content, file, declared[1].decode() if declared else None)
