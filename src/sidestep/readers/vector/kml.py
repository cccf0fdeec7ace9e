"""Reads the placemarks of KML and KMZ files. No link out of the file is followed.

GDAL is not used, because it needs the gis extra, and pyogrio may lack its complete KML driver.
"""

import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import shapely

from sidestep.readers.archives import ARCHIVE_ERRORS, members_of
from sidestep.readers.crs.systems import WGS84
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.markup import read_xml
from sidestep.readers.vector.features import Feature, Layer
from sidestep.support.errors import InputError, choose_from, shown
from sidestep.support.text import check_size, read_bytes

_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "Track", "Model")
_PICTURES = ("GroundOverlay", "PhotoOverlay", "ScreenOverlay", "Tour")
_AXES = ("longitude", "latitude", "altitude")
_LINK = "links to another file; save the placemarks themselves as KML"

_Position = tuple[float, float, float]


def read_kml(path: Path, folder: str | None, log: ImportLog) -> Layer:
    """Return the placemarks of a file, or only those in the folders that have the given name."""
    content = read_bytes(path)
    is_zipped = content.startswith(b"PK")
    root = _joined_documents(path, log) if is_zipped else _document(content, path)
    if root.find(".//NetworkLink") is not None:
        raise InputError(_LINK)
    placemarks = list(root.iter("Placemark"))
    _log_the_rest(root, placemarks, log)
    chosen = set(placemarks) if folder is None else _in_folders(root, folder)
    if others := len(placemarks) - len(chosen):
        log.left(f"{counted(others, 'placemark')} outside the folder {folder!r}")
    numbered = enumerate(placemarks, 1)
    return Layer([_feature(mark, n, log) for n, mark in numbered if mark in chosen], WGS84)


def _document(content: bytes, path: Path) -> Element:
    root = read_xml(content, str(path), "KML")
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"is not KML (it begins with <{root.tag}>); export it as KML")
    return root


def _joined_documents(path: Path, log: ImportLog) -> Element:
    """Return the main document of a KMZ, with each document that it links to as a folder."""
    texts = _unzipped(path)
    main = "doc.kml" if "doc.kml" in texts else next(iter(texts))
    root = _document(texts.pop(main), path)
    documents, names = [(main, root)], {main, *texts}
    for name, document in documents:
        for link in list(document.iter("NetworkLink")):
            address = unquote(link.findtext("*/href", "").strip())
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), address))
            if target not in names:
                raise InputError(_LINK)
            link.tag = "Folder"
            if target in texts:
                documents.append((target, _document(texts.pop(target), path)))
                link.append(documents[-1][1])
    if texts:
        log.left(f"{listed('document', texts)}, to which {main} has no link", warn=True)
    return root


def _unzipped(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in members_of(archive) if m.filename.lower().endswith(".kml")]
            check_size(sum(member.file_size for member in members), str(path))
            texts = {member.filename: archive.read(member) for member in members}
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"is not KML ({error}); export it again") from None
    if not texts:
        raise InputError("holds no KML document; export it again")
    return texts


def _in_folders(root: Element, folder: str) -> set[Element]:
    groups = [(g.findtext("name", "").strip(), g) for g in root.iter() if _is_group(g)]
    names = dict.fromkeys(name for name, _ in groups if name)
    if folder not in names:
        hint = choose_from(folder, names) if names else "remove layer:"
        raise InputError(f"has no folder {folder!r}; {hint}")
    return {mark for name, group in groups if name == folder for mark in group.iter("Placemark")}


def _is_group(element: Element) -> bool:
    return element.tag in ("Document", "Folder")


def _log_the_rest(root: Element, placemarks: list[Element], log: ImportLog) -> None:
    tags = Counter(element.tag for element in root.iter())
    for tag in _PICTURES:
        if tags[tag]:
            log.left(counted(tags[tag], tag), warn=tag == "GroundOverlay")
    holders = [*placemarks, *root.iter("PhotoOverlay"), *root.iter("GroundOverlay")]
    held = {shape for holder in holders for shape in holder.iter("coordinates")}
    if loose := tags["coordinates"] - len(held):
        log.left(f"{counted(loose, 'shape')} outside any placemark", warn=True)


def _feature(placemark: Element, number: int, log: ImportLog) -> Feature:
    attributes: dict[str, Any] = {key: placemark.findtext(key) for key in ("name", "description")}
    for extended in placemark.iterfind("ExtendedData"):
        for data in extended.iter():
            if data.tag == "Data":
                attributes[data.get("name", "")] = data.findtext("value")
            elif data.tag == "SimpleData":
                attributes[data.get("name", "")] = data.text
        attributes |= {own.tag: own.text for own in extended if not (len(own) or own.attrib)}
    try:
        shapes = [_shape(element) for element in _geometries(placemark)]
    except ValueError as error:
        found = f"placemark {number} has faulty coordinates ({error})"
        raise InputError(f"{found}; give longitude,latitude pairs") from None
    whole = shapely.GeometryCollection([shape for shape in shapes if shape is not None])
    if None in shapes and not whole.is_empty:
        log.left(f"a part of placemark {number} that has too few points", warn=True)
    if placemark.findtext(".//altitudeMode", "").strip() == "relativeToGround":
        top = shapely.get_coordinates(whole, include_z=True)[:, 2].max(initial=0)
        attributes["height above ground"] = float(top) or None
        whole = shapely.force_2d(whole)
    return Feature(whole, attributes)


def _geometries(placemark: Element) -> Iterator[Element]:
    boundaries = {ring for shape in placemark.iter("Polygon") for ring in shape.iter("LinearRing")}
    figures = {model for track in placemark.iter("Track") for model in track.iter("Model")}
    parts = boundaries | figures
    return (shape for shape in placemark.iter() if shape.tag in _SHAPES and shape not in parts)


def _shape(element: Element) -> shapely.Geometry | None:
    """Return the geometry of a KML element, or None if it has too few points."""
    if element.tag == "Polygon":
        outer, holes = (
            [_positions(ring.text) for ring in element.iterfind(f"{side}//coordinates")]
            for side in ("outerBoundaryIs", "innerBoundaryIs")
        )
        holes = [ring for ring in holes if len(set(ring)) > 2]
        areas = [shapely.Polygon(ring, holes) for ring in outer if len(ring) > 2]
        return shapely.MultiPolygon(areas) if areas else None
    if element.tag == "Track":
        texts = [",".join((fix.text or "").split()) for fix in element.iterfind("coord")]
    elif element.tag == "Model":
        texts = [",".join(e.findtext(key, "") for key in _AXES) for e in element.iter("Location")]
    else:
        texts = [each.text or "" for each in element.iterfind("coordinates")]
    positions = _positions(" ".join(texts))
    if element.tag in ("Point", "Model"):
        return shapely.MultiPoint(positions) if positions else None
    if element.tag == "LinearRing" and positions[:1] != positions[-1:]:
        positions.append(positions[0])
    return shapely.LineString(positions) if len(positions) > 1 else None


def _positions(text: str | None) -> list[_Position]:
    positions = []
    for numbers in re.sub(r" ?, ?", ",", " ".join((text or "").split())).split():
        try:
            x, y, z, *more = *map(float, numbers.rstrip(",").split(",")), 0.0
            if len(more) > 1 or not abs(x + y) < 1e300:
                raise ValueError
        except ValueError:
            raise ValueError(f"found {shown(numbers)}") from None
        positions.append((x, y, z if abs(z) < 1e300 else 0.0))
    return positions
