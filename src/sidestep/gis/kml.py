"""Reads the placemarks of KML and KMZ files. Links to other files are never followed."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import shapely

from sidestep.gis.crs import WGS84
from sidestep.gis.features import Feature, Layer
from sidestep.support.errors import InputError, choose_from
from sidestep.support.text import check_size, decode, read_bytes


def read_kml(path: Path, folder: str | None) -> Layer:
    """All placemarks, or those of one folder."""
    root = _document(path)
    if root.find(".//{*}NetworkLink") is not None:
        raise InputError("links to another file; save the placemarks themselves as KML")
    if folder is not None:
        groups = [*root.iterfind(".//{*}Document"), *root.iterfind(".//{*}Folder")]
        named = {group.findtext("{*}name", "").strip(): group for group in groups}
        if folder not in named:
            raise InputError(f"has no folder {folder!r}; {choose_from(folder, named)}")
        root = named[folder]
    placemarks = enumerate(root.iterfind(".//{*}Placemark"), 1)
    return Layer([_feature(placemark, number) for number, placemark in placemarks], WGS84)


def _document(path: Path) -> Element:
    try:
        content = _unzipped(path) if path.suffix.lower() == ".kmz" else read_bytes(path)
        declared = re.match(rb"<\?xml[^>]*encoding=.(?!utf)([\w-]+)", content, re.IGNORECASE)
        text = decode(content, str(path), declared[1].decode() if declared else None)
        if "<!ENTITY" in text:
            raise InputError("defines XML entities, which KML never needs; export it again")
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"is not KML ({error}); export it again") from None
    if root.tag.rpartition("}")[2] not in ("kml", "Document", "Folder"):
        raise InputError(f"is not KML (it begins with <{root.tag}>); export it as KML")
    return root


def _unzipped(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith(".kml"):
                check_size(member.file_size, str(path))
                return archive.read(member)
    raise InputError("holds no KML document; export it again")


def _feature(placemark: Element, number: int) -> Feature:
    try:
        shapes = list(_shapes(placemark))
    except (shapely.errors.ShapelyError, IndexError, ValueError) as error:
        found = f"placemark {number} has faulty coordinates ({str(error).strip()})"
        raise InputError(f"{found}; give longitude,latitude pairs") from None
    attributes = {"name": placemark.findtext("{*}name")}
    for data in placemark.iterfind(".//{*}Data"):
        attributes[data.get("name", "")] = data.findtext("{*}value")
    for data in placemark.iterfind(".//{*}SimpleData"):
        attributes[data.get("name", "")] = data.text
    return Feature(shapely.GeometryCollection(shapes), attributes)


def _shapes(placemark: Element) -> Iterator[shapely.Geometry]:
    for point in placemark.iterfind(".//{*}Point/{*}coordinates"):
        yield shapely.Point(_coordinates(point)[0])
    for line in placemark.iterfind(".//{*}LineString/{*}coordinates"):
        yield shapely.LineString(_coordinates(line))
    for ring in placemark.iterfind("{*}LinearRing/{*}coordinates"):
        yield shapely.LineString(_coordinates(ring))
    for polygon in placemark.iterfind(".//{*}Polygon"):
        outer, holes = (
            [_coordinates(ring) for ring in polygon.iterfind(f"{{*}}{side}//{{*}}coordinates")]
            for side in ("outerBoundaryIs", "innerBoundaryIs")
        )
        yield shapely.Polygon(outer[0], holes)


def _coordinates(element: Element) -> list[tuple[float, float]]:
    tuples = re.sub(r"\s*,\s*", ",", element.text or "").split()
    return [(float(x), float(y)) for x, y, *_ in (numbers.split(",") for numbers in tuples)]
