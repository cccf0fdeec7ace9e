"""Keeps the files that are uploaded to the page, in one subfolder of the scenario's folder."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sidestep import examples
from sidestep.scenario.io.file_names import with_file_names
from sidestep.scenario.io.named_files import sidecars_of
from sidestep.scenario.study import Study, source_of_study
from sidestep.support.atomic import replacing
from sidestep.support.errors import Fault, InputError
from sidestep.web.studies.case_data import study_of, with_files_read

UPLOADS = "sidestep-files"

_LONGEST_NAME = 60
_WORLD_FILES = (".pgw", ".jgw", ".tfw", ".gfw", ".bpw", ".wld", ".pngw", ".jpgw")


@dataclass(frozen=True)
class FileStore:
    """The folders that the page uses.

    The page may read in `folder`, and writes only to its subfolder `UPLOADS`. `scratch` is a
    temporary folder, which is removed when the server stops.
    """

    folder: Path
    scratch: Path
    _made: list[Path] = field(default_factory=list)

    def example(self, name: str) -> Study:
        """Return a bundled example. It is written to `scratch` first, with any files it names."""
        path = self.scratch / f"{Path(name).name}.yaml"
        examples.write(name, path)
        study = Study.load(path)
        return self.adopted(study) if study.axes else study

    def keep(self, path: Path) -> str:
        """Copy a file and its sidecars into the store, and return its name for a scenario.

        They go into a folder that is named after their content, so no file is ever overwritten.
        """
        files, digest = [path, *sidecars_of(path)], hashlib.sha256()
        for file in files:
            digest.update(os.fsencode(file.name) + file.read_bytes())
        home = self.folder / UPLOADS / digest.hexdigest()[:8]
        if not home.resolve().is_relative_to(self.folder.resolve()):
            raise InputError(f"{UPLOADS} leads out of {self.folder}; remove that link")
        try:
            home.mkdir(parents=True)
            self._made.append(home)
        except FileExistsError:
            pass
        except OSError as error:
            problem = f"cannot be kept in {self.folder} ({error.strerror})"
            raise InputError(f"{problem}; start Sidestep in a folder of your own") from None
        for file in files:
            if not os.path.lexists(home / file.name):
                with replacing(home / file.name) as copy:
                    shutil.copyfile(file, copy)
        return (home / path.name).relative_to(self.folder).as_posix()

    def adopted(self, study: Study) -> Study:
        """Return a study from an example or a bundle, with its files copied into the store."""
        source = source_of_study(study)
        if source.folder == self.folder:
            return study
        data = with_file_names(
            with_files_read(study).to_dict(), lambda name, key: self.keep(source.path_of(name, key))
        )
        return study_of(data, replace(source, folder=self.folder, confined=True))

    @contextmanager
    def on_trial(self, *, keep: bool = True) -> Iterator[None]:
        """Remove the files that the block keeps again, if it fails or is not to `keep` them."""
        first = len(self._made)
        try:
            yield
        except BaseException:
            keep = False
            raise
        finally:
            while not keep and len(self._made) > first:
                shutil.rmtree(home := self._made.pop(), ignore_errors=True)
                with suppress(OSError):
                    home.parent.rmdir()


def staged(sent: Sequence[tuple[str, bytes]], folder: Path) -> list[Path]:
    """Write uploads to a folder under safe names, and return those that are not sidecars."""
    paths = []
    for name, content in sent:
        bare = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
        path = folder / (bare[-_LONGEST_NAME:] or "upload")
        if path in paths:
            raise InputError(Fault("was dropped twice at once; rename one of them", file=path.name))
        try:
            path.write_bytes(content)
        except OSError as error:
            raise InputError(Fault(f"cannot be read in ({error.strerror})", file=bare)) from None
        paths.append(path)
    sidecars = {sidecar for path in paths for sidecar in sidecars_of(path)}
    sidecars |= {sidecar for path in paths if (sidecar := world_file_of(path))}
    main = [path for path in paths if path not in sidecars]
    if not main:
        raise InputError(
            Fault("only goes with another file; drop them together", file=paths[0].name)
        )
    return main


def world_file_of(picture: Path) -> Path | None:
    """Return the file beside a picture that says where it lies, if there is one."""
    beside = (path for path in picture.parent.iterdir() if path.stem == picture.stem)
    return next((p for p in beside if p != picture and p.suffix.lower() in _WORLD_FILES), None)
