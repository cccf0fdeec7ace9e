"""Recognises and unpacks bundles, which are zips of a scenario and every file that it names."""

import hashlib
import os
import shutil
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from sidestep.readers.archives import ARCHIVE_ERRORS, members_of, unpacked
from sidestep.support.atomic import replacing
from sidestep.support.errors import Fault, InputError

BUNDLED_SCENARIO = "scenario.yaml"


def is_bundle(path: Path) -> bool:
    """Return whether a file is a zip that holds a scenario."""
    with suppress(*ARCHIVE_ERRORS), zipfile.ZipFile(path) as archive:
        return _scenario_among(member.filename for member in members_of(archive)) is not None
    return False


def unpack_bundle(path: Path, folder: Path) -> Path:
    """Unpack a bundle into a folder, and return the path of its scenario there."""
    try:
        with unpacked(path) as files:
            if (main := _scenario_among(files)) is None:
                raise InputError(f"holds no {BUNDLED_SCENARIO}; give a zip from the planning page")
            root = Path(os.path.commonpath([file.parent for file in files.values()]))
            for file in files.values():
                copy = folder / file.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                with replacing(copy) as scratch:  # another process may be reading the same bundle
                    shutil.copyfile(file, scratch)
            return folder / files[main].relative_to(root)
    except InputError as error:
        raise InputError(*(replace(fault, file=str(path)) for fault in error.faults)) from None
    except OSError as error:
        found = f"cannot be unpacked into {folder} ({error.strerror})"
        raise InputError(Fault(found, file=str(path), hint="unpack it yourself")) from None


def cache_folder_for(content: bytes) -> Path:
    """Return the folder of the user's cache in which a bundle with this content is unpacked.

    A temporary folder will not do, because a scenario that `place` saves still names these files.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sidestep", "bundles")
    with suppress(OSError):  # unpacking reports it
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
    return cache / hashlib.sha256(content).hexdigest()[:16]


def _scenario_among(names: Iterable[str]) -> str | None:
    """Return the member of a zip that is its scenario, if there is one.

    That is the topmost `scenario.yaml`, which lies in a folder if the bundle was unpacked and
    zipped again. If it was renamed as well, it is the only YAML file.
    """
    paths = sorted(names, key=lambda name: name.count("/"))
    yaml_files = [name for name in paths if name.lower().endswith((".yaml", ".yml"))]
    usual = (name for name in yaml_files if PurePosixPath(name).name == BUNDLED_SCENARIO)
    return next(usual, yaml_files[0] if len(yaml_files) == 1 else None)
