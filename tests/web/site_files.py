"""The files of an invented compound of 400 x 300 m, as a surveyor might hand them over."""

import io
import json
import math

import numpy as np

MIDDLE = 9.21, 48.53
UTM = "EPSG:32632"
FENCE = [(-200, -150), (200, -150), (200, 150), (-200, 150), (-200, -150)]


def degrees(x, y):
    """The longitude and latitude of a point so many metres east and north of the middle."""
    across = 111_320 * math.cos(math.radians(MIDDLE[1]))
    return [round(MIDDLE[0] + x / across, 7), round(MIDDLE[1] + y / 111_200, 7)]


def in_utm(x, y):
    from pyproj import Transformer

    return list(Transformer.from_crs(4326, UTM, always_xy=True).transform(*degrees(x, y)))


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def line(points, **properties):
    return "LineString", [points], properties


def polygon(*rings, **properties):
    return "Polygon", rings, properties


def point(x, y, **properties):
    return "Point", [[(x, y)]], properties


PERIMETER = line(FENCE, name="Perimeter")
OFFICE = polygon(box(-120, 40, -60, 80), name="Office", height=9)
SHED = polygon(box(60, -90, 130, -50), name="Shed", height=5)


def layer(*shapes, place=degrees):
    def feature(kind, runs, properties):
        runs = [[place(*corner) for corner in run] for run in runs]
        coordinates = {"Polygon": runs, "LineString": runs[0], "Point": runs[0][0]}[kind]
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    return json.dumps({"type": "FeatureCollection", "features": [feature(*s) for s in shapes]})


SITE = layer(PERIMETER, OFFICE, SHED)


def cameras(header="Name,Longitude,Latitude", place=degrees, inset=0):
    """A camera in each corner, or so many metres in from it."""
    corners = [(x - math.copysign(inset + 5, x), y - math.copysign(inset + 5, y)) for x, y in FENCE]
    rows = [
        f"C{n + 1},{','.join(map(str, place(*corner)))},120,{45 - 90 * n + 360 * (n > 0)},90"
        for n, corner in enumerate(corners[:4])
    ]
    return "\n".join([f"{header},Range (m),Bearing,FOV", *rows, ""])


def geopackage(folder):
    """The same site on a map grid, in two layers."""
    import pyogrio.raw
    import shapely

    path = folder / "site.gpkg"
    for name, kind, shapes in [
        ("fences", "LineString", [PERIMETER]),
        ("buildings", "Polygon", [OFFICE, SHED]),
    ]:
        geometries = shapely.get_parts(shapely.from_geojson(layer(*shapes, place=in_utm)))
        names = np.array([properties["name"] for *_, properties in shapes], object)
        wkb = shapely.to_wkb(geometries)
        pyogrio.raw.write(path, wkb, [names], ["name"], layer=name, geometry_type=kind, crs=UTM)
    return path.read_bytes()


def geotiff(bands, crs, west, north, cell):
    import rasterio

    count, rows, columns = bands.shape
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.MemoryFile() as memory:
        shape = {"count": count, "height": rows, "width": columns, "dtype": bands.dtype}
        with memory.open(driver="GTiff", crs=crs, transform=transform, **shape) as raster:
            raster.write(bands)
        return memory.read()


def dem(cells=40):
    """A gentle slope in degrees, several kilometres wide."""
    heights = np.add.outer(np.arange(cells), np.arange(cells)).astype(np.float32)[None]
    return geotiff(heights, "EPSG:4326", MIDDLE[0] - 0.02, MIDDLE[1] + 0.02, 0.04 / cells)


def photograph():
    """An aerial photograph of the 100 m north-east of the middle."""
    return geotiff(
        np.full((3, 50, 50), 150, np.uint8), UTM, in_utm(0, 0)[0], in_utm(0, 0)[1] + 100, 2
    )


def picture(size=(40, 30)):
    from PIL import Image

    stream = io.BytesIO()
    Image.new("RGB", size, "tan").save(stream, "PNG")
    return stream.getvalue()
