"""Parses XML safely, and rewrites text files in the one form that GDAL and ezdxf can read."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sidestep.support.errors import InputError
from sidestep.support.text import decode, read_bytes

_BLOCK_BYTES = 1 << 20
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=.(?!utf)([\w-]+)", re.IGNORECASE)
# GDAL and ezdxf stumble over a byte-order mark, old Macs' line ends, and spaces at a line's end.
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


def stream_xml(
    path: Path,
    kind: str,
    root: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None],
) -> None:
    """Call `start` and `end` for each element within the `root` of an XML file of any size.

    `kind` names the file's format in error messages.
    """
    parser, has_begun = expat.ParserCreate(), False

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal has_begun
        if tag != root:
            raise InputError(f"is not {kind}, whatever its name; export it as one")
        parser.StartElementHandler, parser.EndElementHandler, has_begun = start, end, True

    def refuse_entity(*_: object) -> None:
        raise InputError(f"defines XML entities, which {kind} never needs; export it again")

    parser.StartElementHandler, parser.EntityDeclHandler = begin, refuse_entity
    try:
        with path.open("rb") as stream:
            parser.Parse(stream.read(_BLOCK_BYTES).lstrip())
            while block := stream.read(_BLOCK_BYTES):
                parser.Parse(block)
            parser.Parse(b"", True)
    except expat.ExpatError as error:
        found = "is cut short or damaged" if has_begun else f"is not {kind}, whatever its name"
        raise InputError(f"{found} ({error}); export it again") from None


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
    with stand_in_for(path) as copy:
        copy.write_text("\n".join(map(str.rstrip, text.split("\n"))), "utf-8", errors="replace")
        yield copy


@contextmanager
def stand_in_for(path: Path) -> Iterator[Path]:
    """Yield a temporary path for a corrected copy of a file, with the file's .prj beside it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for beside in (path.with_suffix(".prj"), path.with_suffix(".PRJ"), Path(f"{path}.aux.xml")):
            if beside.is_file():
                shutil.copy(beside, folder)
        yield Path(folder, path.name)


def _decoded(content: bytes, file: str) -> str:
    declared = _DECLARED.match(content)
    return decode(content, file, declared[1].decode() if declared else None)
