"""The scenarios that ship with Sidestep."""

import atexit
import functools
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from sidestep.examples import paper
from sidestep.support.atomic import replacing
from sidestep.support.errors import Fault, InputError, choose_from

if TYPE_CHECKING:
    from sidestep.scenario.model import Scenario
    from sidestep.scenario.study import Study

SCHEMA = Path(__file__).with_name("sidestep.schema.json")
STUDIES = ("works", "works-rounds")
"""The examples that have cases."""

_OWN = {
    "starter": "A small scenario that explains each field, to make your own from.",
    "river": "A runner gets through only if a scout on the far bank helps.",
    "sweep": "A field of the paper's kind with a sensor that sweeps: when to set out, and to wait.",
    "jacksboro": "Real terrain with line of sight; needs the gis extra.",
    "depot": "A fenced site with cameras and guards: its weakest path, and where to add sensors.",
    "works": "A study of a water works: three assets, three threats, and upgrades to buy.",
    "works-rounds": "The same works, with two cameras that pan and a guard on a round.",
}


@overload
def example(name: Literal["works", "works-rounds"]) -> "Study": ...  # type: ignore[overload-overlap]
@overload
def example(name: str = "starter") -> "Scenario": ...
def example(name: str = "starter") -> "Scenario | Study":
    """Return a bundled `Scenario`, or a `Study` of the works. `sidestep example --list` names them.

    >>> len(example("large-case5").sensors)
    15
    """
    study = example_study(name)
    return study if name in STUDIES else study.scenario()


def example_study(name: str) -> "Study":
    """Return a bundled study, or a bundled scenario as a study of one case."""
    from sidestep.scenario.study import parse_study

    (file, content), *companions = _files(name, f"{name}.yaml").items()
    folder = Path()
    if data_files := [pair for pair in companions if pair[0] != SCHEMA.name]:
        folder = Path(_lasting_folder().name)
        for data_file, data in data_files:
            with replacing(folder / data_file) as scratch:
                scratch.write_bytes(data)
    return parse_study(content, file, folder)


@functools.cache
def _lasting_folder() -> "tempfile.TemporaryDirectory[str]":
    """Return a folder for the examples' data files, which lasts until the process ends."""
    folder = tempfile.TemporaryDirectory(prefix="sidestep-")
    atexit.register(folder.cleanup)
    return folder


def summaries() -> dict[str, str]:
    """Return a one-line summary of each example, by name."""
    return _OWN | {name: case.summary for name, case in paper.CASES.items()}


def names() -> list[str]:
    return list(summaries())


def text(name: str) -> str:
    """Return an example as YAML. `jacksboro` also needs the raster that `write` puts beside it."""
    return next(iter(_files(name, f"{name}.yaml").values())).decode()


def write(name: str, path: str | Path, *, overwrite: bool = True) -> list[Path]:
    """Write an example, and beside it any file that it names. Return the files written."""
    path = Path(path)
    files = {path.parent / file: content for file, content in _files(name, path.name).items()}
    for file, content in files.items():
        if not overwrite and (file == path or not _may_serve(file, content)):
            refuse_existing(file)
    written = [file for file in files if overwrite or not os.path.lexists(file)]
    for file in written:
        with replacing(file) as scratch:
            scratch.write_bytes(files[file])
    return written


def refuse_existing(file: Path) -> None:
    """Raise an `InputError` if the file exists."""
    if os.path.lexists(file):
        message = "already exists; choose another name with -o, or replace it with --force"
        raise InputError(Fault(message, file=str(file)))


def _may_serve(companion: Path, content: bytes) -> bool:
    """Return whether an existing file can stand in for one that comes with an example.

    It can if its content is the same, or if it is the JSON Schema of any release.
    """
    is_schema = companion.name == SCHEMA.name
    return companion.is_file() and (is_schema or companion.read_bytes() == content)


def _files(name: str, file: str) -> dict[str, bytes]:
    """Return an example's files by name: first the scenario, as `file`, then those it names."""
    if name not in summaries():
        raise InputError(f"there is no example {name!r}; {choose_from(name, names())}")
    if name in paper.CASES:
        return {file: paper.text(name).encode()}
    if name == "works-rounds":
        return {file: _works_with_rounds().encode()}
    if name == "jacksboro":
        from sidestep.examples.jacksboro import write as write_jacksboro

        with tempfile.TemporaryDirectory() as folder:
            write_jacksboro(Path(folder, file))
            return {file: b""} | {p.name: p.read_bytes() for p in Path(folder).iterdir()}
    files = {file: Path(__file__).with_name(f"{name}.yaml").read_bytes()}
    return files | ({SCHEMA.name: SCHEMA.read_bytes()} if name == "starter" else {})


def _works_with_rounds() -> str:
    """Return the works with further sensors, which take the place of the comment on them."""
    works, rounds = (SCHEMA.with_name(f"{n}.yaml").read_text("utf-8") for n in ("works", "rounds"))
    works = works.replace("name: Water works", "name: Water works, with its rounds")
    hint = next(line for line in works.splitlines(keepends=True) if "works-rounds" in line)
    return works.replace("works.yaml", "works-rounds.yaml").replace(hint, rounds)
