"""Heights from files: their formats, units, marks and tiles."""

import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import CRS

from sidestep import InputError, InputWarning
from sidestep.scenario.io.named_files import named_files
from tests.readers import maps
from tests.readers.maps import CORNER, UTM, write_raster

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

DEGREES = "EPSG:4326"
X, Y = np.meshgrid(np.arange(5, 1000, 10), np.arange(5, 1000, 10))
RAMP = 700 + X / 5 + Y / 10
FLAT = np.full(X.shape, 100)


def heights(folder, crs=UTM, **terrain):
    return maps.world(folder, crs, terrain=terrain).ground.elevation


def assert_is_the_ramp(world, within=1e-3):
    x, y = maps.local_points(world).T
    inner = (np.minimum(x, y) > 30) & (np.maximum(x, y) < 970)
    assert world.ground.elevation[inner] == pytest.approx((700 + x / 5 + y / 10)[inner], abs=within)


def write_tile(path, left, right, cell=10, crs=UTM):
    x, y = np.meshgrid(np.arange(left + cell / 2, right, cell), np.arange(cell / 2, 1000, cell))
    transform = rasterio.Affine(cell, 0, CORNER[0] + left, 0, -cell, CORNER[1] + 1000)
    return write_raster(path, 700 + x / 5 + y / 10, crs=crs, transform=transform)


def on_the_globe(folder, elevation, bounds, spacing):
    middle = np.reshape(bounds, (2, 2)).mean(axis=0).tolist()
    fields = {"agents": [{"name": "a", "start": middle}], "target": middle}
    mesh, terrain = (
        {"spacing": spacing, "bounds": bounds},
        {"elevation": elevation, "max_slope": 20},
    )
    return maps.world(folder, DEGREES, terrain=terrain, mesh=mesh, **fields)


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.bil", "EHdr"),
        ("a.img", "HFA"),
        ("a.bsq", "ENVI"),
        ("a.grd", "GS7BG"),
        ("a.grd", "GSAG"),
        ("a.sdat", "SAGA"),
        ("a.xyz", "XYZ"),
        ("a.nc", "netCDF"),
        ("a.rst", "RST"),
        ("a.bt", "BT"),
        ("a.gpkg", "GPKG"),
    ],
)
def test_common_formats(tmp_path, name, driver):
    rasterio.shutil.copy(write_raster(tmp_path / "dem.tif", RAMP), tmp_path / name, driver=driver)
    assert_is_the_ramp(maps.world(tmp_path, terrain={"elevation": name}))


def test_a_raw_grid_of_another_size_than_its_header_says(tmp_path):
    path = write_raster(tmp_path / "a.bil", RAMP, driver="EHdr")
    path.write_bytes(path.read_bytes()[:-400])
    with pytest.raises(InputError, match="holds 39,600 bytes, but its header describes 40,000"):
        heights(tmp_path, elevation="a.bil")


def test_srtm_tiles_on_both_sides_of_the_date_line(tmp_path):
    eastward = np.tile(np.arange(1201), (1201, 1))
    eastward.astype(">i2").tofile(tmp_path / "S17E179.hgt")
    with zipfile.ZipFile(tmp_path / "S17W180.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("S17W180.hgt", (eastward + 1200).astype(">i2").tobytes())
    world = on_the_globe(tmp_path, "*.hgt*", [179.95, -16.6, 180.05, -16.5], 500)
    ground = world.ground
    longitudes = ground.frame.to_user(ground.network.points(range(ground.network.count)))[:, 0]
    assert ground.elevation == pytest.approx((longitudes % 360 - 179) * 1200, abs=0.01)


def test_a_grid_of_the_whole_earth_has_no_seam_on_the_map(tmp_path):
    values = np.tile(np.abs(np.arange(-179.5, 180)) * 10, (180, 1))
    transform = rasterio.Affine(1, 0, -180, 0, -1, 90)
    write_raster(tmp_path / "dem.tif", values, crs=DEGREES, transform=transform)
    ground = on_the_globe(tmp_path, "dem.tif", [179, -1, 181, 1], 20_000).ground
    assert np.ptp(ground.dem_samples[:, 0]) < 3
    assert ground.elevation == pytest.approx(1793, abs=4)
    with pytest.raises(InputError, match="in degrees, which fail at a pole"):
        on_the_globe(tmp_path, "dem.tif", [-180, 89, 180, 90], 20_000)


@pytest.mark.parametrize("elevation", [["t/b.tif", "t/a.tif"], "t", "t/*.tif"])
def test_tiles_as_a_list_a_folder_or_a_pattern(tmp_path, elevation):
    (tmp_path / "t").mkdir()
    (tmp_path / "t" / "readme.txt").write_text("two tiles")
    write_tile(tmp_path / "t" / "a.tif", 0, 510)
    write_tile(tmp_path / "t" / "b.tif", 500, 1000)
    world = maps.world(tmp_path, terrain={"elevation": elevation})
    assert_is_the_ramp(world)
    assert sorted(name for _, name in named_files(world.scenario)) == ["t/a.tif", "t/b.tif"]


def test_tiles_of_other_cells_and_systems(tmp_path):
    write_tile(tmp_path / "a.tif", 0, 400)
    write_tile(tmp_path / "b.tif", 353, 753, cell=20)
    shifted = "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=499300 +datum=WGS84"
    transform = rasterio.Affine(10, 0, CORNER[0], 0, -10, CORNER[1] + 1000)
    write_raster(tmp_path / "c.tif", RAMP[:, 70:], crs=shifted, transform=transform)
    world = maps.world(tmp_path, terrain={"elevation": "*.tif"})
    assert_is_the_ramp(world, within=1.5)
    with pytest.raises(InputError, match=r"'\*\.hgt' takes in no raster"):
        heights(tmp_path, elevation="*.hgt")


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("US_survey_foot", 30.48006),
        ("Feet (NAVD88)", 30.48),
        ("dm", 10),
        ("centimeters", 1),
        ("m a.s.l.", 100),
        ("metres above sea level", 100),
    ],
)
def test_the_unit_of_a_band(tmp_path, unit, metres):
    with rasterio.open(write_raster(tmp_path / "dem.tif", FLAT), "r+") as dataset:
        dataset.units = [unit]
    assert heights(tmp_path) == pytest.approx(metres)


def test_an_unknown_unit_is_refused_until_it_is_overruled(tmp_path):
    with rasterio.open(write_raster(tmp_path / "dem.tif", FLAT), "r+") as dataset:
        dataset.units = ["cubits"]
    with pytest.raises(InputError, match=r"in 'cubits'.*set terrain\.height_unit"):
        heights(tmp_path)
    assert heights(tmp_path, height_unit=0.5) == pytest.approx(50)


def test_the_unit_of_a_compound_system(tmp_path):
    write_raster(tmp_path / "dem.tif", FLAT, crs=None)
    feet = f"{UTM}+8228"
    in_terrain = maps.world(tmp_path, terrain={"crs": feet}).ground.elevation
    assert in_terrain == pytest.approx(30.48)
    assert heights(tmp_path, feet) == pytest.approx(30.48)


@pytest.mark.parametrize(
    "prj",
    [
        "Projection UTM\nZone 32\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n",
        "Projection UTM\nZone 32\nDatum WGS84\nZunits 3.28084\nUnits METERS\nParameters\n",
        CRS(f"{UTM}+8228").to_wkt("WKT1_ESRI"),
    ],
    ids=["word", "number", "wkt"],
)
def test_the_unit_in_a_prj_file(tmp_path, prj):
    write_raster(tmp_path / "a.asc", FLAT, driver="AAIGrid")
    (tmp_path / "a.prj").write_text(prj)
    assert heights(tmp_path, elevation="a.asc") == pytest.approx(30.48)


@pytest.mark.parametrize("mark", [-999, -5000, 9999, 32767, 65535, 20_000, np.inf])
def test_an_impossible_height_is_no_data(tmp_path, mark):
    write_raster(tmp_path / "dem.tif", np.where((X == 505) & (Y < 300), mark, RAMP))
    with pytest.warns(InputWarning, match=f"30 cells hold values such as {mark:g}"):
        found = heights(tmp_path)
    assert np.isnan(found).any()
    assert 700 < np.nanmin(found) < np.nanmax(found) < 1000


def test_holes_that_could_be_heights(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where((X == 505) & (Y < 300), 0, RAMP))
    with pytest.warns(InputWarning, match=r"30 cells hold 0, far from .* set terrain\.nodata to 0"):
        heights(tmp_path)
    assert np.nanmin(heights(tmp_path, nodata=0)) > 700


@pytest.mark.parametrize(("scale", "words"), [(10, "above any on earth"), (-1, "below any land")])
def test_a_whole_relief_beyond_all_land_is_kept_and_doubted(tmp_path, scale, words):
    write_raster(tmp_path / "dem.tif", RAMP * scale)
    with pytest.warns(InputWarning, match=words):
        assert not np.isnan(heights(tmp_path)).any()


def test_pictures_given_as_heights(tmp_path):
    path = write_raster(tmp_path / "dem.tif", X / 4, dtype="uint8")
    with pytest.warns(InputWarning, match="as a picture or a hillshade does"):
        heights(tmp_path)
    assert heights(tmp_path, height_unit=1).max() > 200
    rasterio.shutil.copy(path, tmp_path / "a.png", driver="PNG")
    with rasterio.open(path, "r+") as dataset:
        dataset.write_colormap(1, {0: (0, 0, 255)})
    write_raster(tmp_path / "b.tif", RAMP, dtype="uint16", count=3, photometric="RGB")
    for name in ("dem.tif", "a.png", "b.tif"):
        with pytest.raises(InputError, match=r"is a (colour )?picture"):
            heights(tmp_path, elevation=name)


def test_further_bands_are_named(tmp_path):
    write_raster(tmp_path / "dem.tif", RAMP, count=2)
    with pytest.warns(InputWarning, match="left out 1 band after the first"):
        heights(tmp_path)


def test_marks_are_told_of_once_however_often_the_raster_is_read(tmp_path):
    marked = RAMP.copy()
    marked[[45, 50, 55], [5, 30, 95]] = -9999
    write_raster(tmp_path / "dem.tif", marked)
    mesh = {"spacing": 25, "bounds": [*maps.at(90, 400), *maps.at(910, 600)]}
    sensors = [{"at": maps.at(x, 480), "radius": 300} for x in (20, 990)]
    with pytest.warns(InputWarning, match="1 cell holds values such as -9999") as caught:
        maps.world(tmp_path, terrain={}, mesh=mesh, sensors=sensors)
    assert len(caught) == 1


def test_terrain_nodata_overrules_a_mark_that_is_real_ground(tmp_path):
    write_raster(tmp_path / "dem.tif", np.where(abs(X - 500) < 50, 0, 5), nodata=0)
    assert np.isnan(heights(tmp_path)).any()
    assert not np.isnan(heights(tmp_path, nodata=-9999)).any()


def test_the_hint_for_holes_in_a_scaled_raster_gives_the_stored_value(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.where(X == 505, -990, 3000), dtype="int16")
    with rasterio.open(path, "r+") as dataset:
        dataset.scales = [0.1]
    with pytest.warns(InputWarning, match=r"set terrain\.nodata to -990"):
        heights(tmp_path)
    assert np.nanmin(heights(tmp_path, nodata=-990)) == pytest.approx(300)
