"""The base of the readers that turn one portion into objects, and what they hand on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees
from sidestep.scenario.model import Scenario
from sidestep.support.errors import Fault, InputError, shown
from sidestep.web.editor.objects import ObjectKind
from sidestep.web.imports.places import Place, are_degrees, is_geographic, system_that_fits
from sidestep.web.imports.report import Row

SAME_AS_THE_SITE = "site"

_MOST_STRAYS_NAMED = 5


class Arrival(NamedTuple):
    """An object that a portion brings.

    `stated` are the fields that the file gives, and `usual` those that the page fills in. If it has
    no name, it is named after `stem`.
    """

    kind: ObjectKind
    stem: str
    stated: dict[str, Any]
    usual: dict[str, Any]


class Destination(NamedTuple):
    """The site that a portion is read for.

    `crs` is the system that it will have, and `radius` suits a sensor on it. `keep` stores a file
    beside the scenario, and returns its name there.
    """

    scenario: Scenario
    crs: str | None
    radius: float
    keep: Callable[[Path], str]


class Contents:
    """Reads a portion in one role. `place` comes first, since the site's system depends on it."""

    def __init__(self, row: Row) -> None:
        self.portion, self.role, self.report = row.portion, row.role, row
        self.place = Place(np.empty((0, 2)), None)
        self.is_as_the_site = False

    def find_place(self, scenario: Scenario, *, may_be_degrees: bool) -> None:
        """Set `place` to the portion's own coordinates, and to their system if that is known.

        Unless they `may_be_degrees`, numbers of no stated system are never taken for degrees.
        """
        points, crs = self.coordinates(scenario)
        if len(points) == 0:
            return
        if crs is None and may_be_degrees and are_degrees(points):
            crs = systems.WGS84
            if not self.report.chosen("crs"):
                self.report.log.warn("its numbers look like degrees, and are read as such")
        stated = self.report.choice("crs", "Coordinate system", _brief(crs))
        self.is_as_the_site = stated.casefold() == SAME_AS_THE_SITE
        crs = None if self.is_as_the_site else crs if stated == _brief(crs) else stated
        if is_geographic(crs) and not could_be_degrees(points):
            worst = int(np.abs(points[:, ::-1] / (90, 360)).max(axis=1).argmax())
            swapped = could_be_degrees(points[worst, ::-1])
            cause = "latitude and longitude look swapped" if swapped else "these are not degrees"
            found = f"found {shown(points[worst].tolist())}, but {cause}"
            raise InputError(
                self.fault_at(worst, f"{found}; correct it, or the “Coordinate system”")
            )
        self.place = Place(points, crs)
        strays = list(self.place.strays())[:_MOST_STRAYS_NAMED] if self.role != "elevation" else []
        found = "found {}, which is {} from the rest; correct or remove it in the file"
        faults = [
            self.fault_at(n, found.format(shown(points[n].tolist()), far)) for n, far in strays
        ]
        if faults:
            raise InputError(*faults)

    def settle_system(self, site: Place) -> None:
        """Give numbers of no known system the one in which they lie on a site on the earth."""
        if self.place.crs or not (site.crs and len(self.place.points)):
            return
        if self.is_as_the_site or not is_geographic(site.crs):
            return
        crs = system_that_fits(self.place.points, site) if len(site.points) else None
        if crs is None:
            found = "does not say which coordinate system its numbers are in"
            raise InputError(f"{found}; give its “Coordinate system”, such as EPSG:32632")
        self.place = Place(self.place.points, crs)
        self.report.choice("crs", "Coordinate system", crs)
        self.report.log.warn(f"names no coordinate system; in {crs} it lies on the site")

    def coordinates(self, scenario: Scenario) -> tuple[Floats, str | None]:
        """Return the points as they stand in the file, and the system that the file states."""
        raise NotImplementedError

    def arrivals(self, destination: Destination) -> list[Arrival]:
        """Return the objects in the site's coordinates, and set the report's outlines."""
        raise NotImplementedError

    def fault_at(self, point: int, words: str) -> Fault:
        """Return a fault that names the row of one of the `coordinates`."""
        return Fault(words)

    def crs_for(self, destination: Destination) -> str | None:
        """Return the system to convert from. A site that has none takes numbers as they stand."""
        return self.place.crs if destination.crs else None


def cell_fault(words: Fault | str, row: str, *headers: str, line: int | None = None) -> Fault:
    """Return a fault that begins with its row and its columns, as in "row 3, column “FOV”"."""
    fault = words if isinstance(words, Fault) else Fault(words)
    names = " and ".join(f"“{header}”" for header in headers)
    place = [row, f"column{'s' * (len(headers) > 1)} {names}" if headers else ""]
    prefix = ", ".join(filter(None, place))
    fault = Fault(fault.found, line=line, hint=fault.hint, code=fault.code, prefix=fault.prefix)
    return fault.after(f"{prefix}: " if prefix else "")


def _brief(crs: str | None) -> str:
    """Return a system's code or name, for a box in which a whole WKT would be unreadable."""
    try:
        return systems.name_of(systems.parse(crs)) if crs else ""
    except InputError:
        return crs or ""
