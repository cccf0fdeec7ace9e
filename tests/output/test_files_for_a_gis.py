"""What a GIS needs of the files that Sidestep writes over, and where an underlay lies."""

import sqlite3
from contextlib import closing

import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image

from sidestep import InputError, InputWarning
from sidestep.output.gis import write_gis
from sidestep.output.scene.underlay import data_address, underlay_of
from sidestep.support.atomic import check_replaceable
from tests.readers import maps
from tests.world import plain


def square(crs, x, y, side=1000, **fields):
    return plain.world(
        crs=crs,
        mesh={"spacing": 100, "bounds": [x, y, x + side, y + side]},
        agents=[{"name": "a", "start": [x + side / 3, y + side / 2]}],
        target=[x + side / 2, y + side / 2],
        **fields,
    )


def test_a_geopackage_that_is_open_elsewhere_is_left_alone(tmp_path):
    world, path = maps.world(tmp_path), tmp_path / "plan.gpkg"
    write_gis(world, [], path)
    with closing(sqlite3.connect(path)) as gis:
        gis.executescript("pragma journal_mode=wal; create table notes(note text);")
        for attempt in (lambda: check_replaceable(path), lambda: write_gis(world, [], path)):
            with pytest.raises(InputError, match=r"open in another program, as plan\.gpkg-wal"):
                attempt()
    with closing(sqlite3.connect(path)) as gis:
        assert gis.execute("pragma integrity_check").fetchone() == ("ok",)
        assert gis.execute("select count(*) from notes").fetchone() == (0,)
    write_gis(world, [], path)


def test_old_overviews_and_statistics_go_with_the_old_raster(tmp_path):
    for name in ("risk.tif", "risk.tif.ovr", "risk.tif.aux.xml", "risk.tif.msk", "risk.qml"):
        (tmp_path / name).write_text("old")
    write_gis(maps.world(tmp_path), [], tmp_path / "risk.tif")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["risk.qml", "risk.tif"]


def test_a_system_that_the_standard_keys_cannot_hold(tmp_path):
    crs, path = "+proj=eqearth +datum=WGS84", tmp_path / "risk.tif"
    write_gis(square(crs, 8e5, 5e6), [], path)
    with rasterio.open(path) as dataset:
        assert pyproj.CRS(dataset.crs.to_wkt()).equals(crs, ignore_axis_order=True)
    assert list(tmp_path.iterdir()) == [path]


def test_a_system_that_no_geotiff_can_hold(tmp_path):
    crs = "+proj=ob_tran +o_proj=eqc +o_lat_p=40 +lon_0=10 +datum=WGS84"
    with pytest.warns(InputWarning, match=r"that is in risk\.tif\.aux\.xml"):
        write_gis(square(crs, 1e5, 1e5), [], tmp_path / "risk.tif")
    with rasterio.open(tmp_path / "risk.tif") as dataset:
        assert "ob_tran" in dataset.crs.to_wkt()


@pytest.mark.parametrize(
    ("crs", "x", "y"), [("EPSG:3035", 3.1e6, 2e6), ("EPSG:2227", 6e6, 2.1e6), (maps.UTM, 5e5, 5e6)]
)
def test_an_underlay_lies_in_place_however_the_grid_is_turned(tmp_path, crs, x, y):
    picture = Image.new("RGB", (500, 500), "white")
    picture.paste("red", (45, 45, 55, 55))
    picture.save(tmp_path / "plan.png")
    underlay = {"file": str(tmp_path / "plan.png"), "bounds": [x, y, x + 1000, y + 1000]}
    world = square(crs, x, y, underlay=underlay)
    image, (left, bottom, right, top) = underlay_of(world)
    colours = np.array(image).astype(int)
    row, column = np.argwhere(colours[..., 0] - colours[..., 1] > 128).mean(axis=0) + 0.5
    dot = left + (right - left) * column / image.width, top - (top - bottom) * row / image.height
    assert dot == pytest.approx(world.ground.frame.to_projected([x + 100, y + 900]), abs=1)
    assert underlay_of(world).image is image
    assert data_address(image).startswith("data:image/")
