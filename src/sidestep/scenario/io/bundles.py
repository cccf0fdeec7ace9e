"""Writes bundles. A bundle is a zip of a scenario or a study, and of every file that it names."""

import zipfile
from pathlib import Path, PurePosixPath

from sidestep.scenario.importers.data_files import tiles_named
from sidestep.scenario.io.file_names import with_file_names
from sidestep.scenario.io.named_files import sidecars_of
from sidestep.scenario.io.unpacking import BUNDLED_SCENARIO as BUNDLED_SCENARIO
from sidestep.scenario.io.writing import yaml_of
from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study, source_of_study
from sidestep.support.errors import FieldPath

_FROM_ELSEWHERE = "files-from-elsewhere"


def write_bundle(content: Scenario | Study, path: Path) -> None:
    """Write a zip of a scenario or a whole study, the files that it names, and their sidecars.

    A file from outside the scenario's folder gets a new place within the zip, and the scenario in
    the zip names that place. A file that is missing is an `InputError`.
    """
    study = Study.of(content)
    source = source_of_study(study)
    members: dict[PurePosixPath, Path] = {}
    homes: dict[Path, PurePosixPath] = {}

    def pack(name: str, field: FieldPath) -> str | list[str]:
        if tiles := tiles_named(name, field, source):
            return [pack_one(tile, field) for tile in tiles]
        return pack_one(name, field)

    def pack_one(name: str, field: FieldPath) -> str:
        file, place = source.path_of(name, field), PurePosixPath(name.replace("\\", "/"))
        if Path(place).anchor or ".." in place.parts:
            new_home = PurePosixPath(_FROM_ELSEWHERE, str(len(homes) + 1))
            place = homes.setdefault(file.parent.resolve(), new_home) / file.name
            name = str(place)
        members.update({place.with_name(each.name): each for each in (file, *sidecars_of(file))})
        return name

    text = yaml_of(with_file_names(study.to_dict(), pack))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        bundle.writestr(BUNDLED_SCENARIO, text)
        for place, file in sorted(members.items()):
            bundle.write(file, place)
