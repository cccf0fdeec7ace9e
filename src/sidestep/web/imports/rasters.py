"""Places a grid of heights, or a picture, on the site."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from sidestep.model.problem import Floats
from sidestep.output.scene.underlay import read_picture
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import Bounds
from sidestep.readers.import_log import collected
from sidestep.readers.raster.files import opened
from sidestep.readers.raster.windows import crs_of, open_raster
from sidestep.readers.tables.files import crs_beside
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.web.file_store import world_file_of
from sidestep.web.imports.contents import Arrival, Contents, Destination


class RasterContents(Contents):
    """The contents of a file that brings no objects, but covers some ground."""

    def arrivals(self, destination: Destination) -> list[Arrival]:
        if len(self.place.points):
            source, target = (
                crs and systems.parse(crs) for crs in (self.place.crs, destination.crs)
            )
            boundary = systems.convert(self.place.points, source or None, target or None)
            self.report.outlines = [shapely.LineString([*boundary, boundary[0]])]
        return []

    @property
    def boundary(self) -> Floats:
        """Points round it in the site's coordinates, once `arrivals` has been called."""
        return np.asarray(shapely.get_coordinates(list(self.report.outlines)))


class ElevationContents(RasterContents):
    """The contents of a DEM."""

    def coordinates(self, scenario: Scenario) -> tuple[Floats, str | None]:
        with collected() as logs:
            raster = open_raster(self.portion.path)
        for log in logs:
            self.report.log.taken += log.taken
            self.report.log.warnings += log.warnings
        self.own_crs = raster.crs.to_string() if raster.crs else None
        return raster.boundary, self.own_crs


class PictureContents(RasterContents):
    """The contents of a picture, which has a place if it is a GeoTIFF or has a world file."""

    def coordinates(self, scenario: Scenario) -> tuple[Floats, str | None]:
        path = self.portion.path
        self.image = read_picture(path)
        corners = _corners_by_world_file(path)
        if corners is None and path.suffix.lower() in (".tif", ".tiff"):
            corners = _corners_by_tags(path)
        self.needs_a_scale = corners is None
        if corners is None:
            return np.empty((0, 2)), None
        crs = crs_of(path) or crs_beside(path)
        return corners, systems.parse(crs).to_string() if crs else None

    def straightened(self, destination: Destination) -> tuple[str, Bounds]:
        """Store the picture with the site's north at its top, and return its name and its edges."""
        corners, (width, height) = self.boundary[:4], self.image.size
        left, bottom, right, top = bounds = systems.bounds_of(corners)
        fractions = (corners - (left, top)) / (right - left, bottom - top)
        own = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
        if np.abs(fractions - own).max() * max(width, height) < 0.5:
            return destination.keep(self.portion.path), bounds
        side = max(width, height)
        inputs = np.column_stack([fractions * side, np.ones(4)])
        matrix = np.linalg.lstsq(inputs, own * (width, height), rcond=None)[0]
        image = self.image.transform(
            (side, side),
            Image.Transform.AFFINE,
            matrix.T.ravel().tolist(),
            Image.Resampling.BICUBIC,
            fillcolor="white",
        )
        with tempfile.TemporaryDirectory() as folder:
            image.save(path := Path(folder, f"{self.portion.path.stem}.jpg"), quality=92)
            return destination.keep(path), bounds


def _corners_by_tags(path: Path) -> Floats | None:
    with suppress(InputError), opened(path) as dataset:
        if not (dataset.transform.is_identity or dataset.transform.is_degenerate):
            return _corners(
                np.reshape(dataset.transform[:6], (2, 3)), dataset.width, dataset.height
            )
    return None


def _corners_by_world_file(path: Path) -> Floats | None:
    if (file := world_file_of(path)) is None:
        return None
    try:
        matrix = np.array(file.read_text().replace(",", ".").split(), np.float64).reshape(3, 2).T
    except ValueError:
        matrix = np.zeros((2, 3))
    if not (np.isfinite(matrix).all() and np.linalg.det(matrix[:, :2])):
        raise InputError(f"{file.name} does not hold the six numbers of a world file; leave it out")
    matrix[:, 2] -= matrix[:, :2].sum(axis=1) / 2  # it places the middle of the first pixel
    with Image.open(path) as picture:
        return _corners(matrix, *picture.size)


def _corners(matrix: Floats, width: int, height: int) -> Floats:
    """Return a picture's corners clockwise from the top left, given the matrix of its pixels."""
    return np.asarray([(0, 0, 1), (width, 0, 1), (width, height, 1), (0, height, 1)] @ matrix.T)
