import numpy as np
import pytest
import rasterio

from sidestep import InputError
from sidestep.readers.raster.windows import Window, open_raster
from tests.readers import maps

GRID = (
    "ncols 3\nnrows 2\nxllcorner 500\nyllcorner 700\ncellsize 10\nNODATA_value 0\n1 2.5 0\n4 5 6\n"
)


def everything(path):
    raster = open_raster(path)
    return raster.read(Window(0, 0, raster.columns, raster.rows))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_ascii_grid_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "a.asc").write_text(GRID, encoding, newline=newline)
    np.testing.assert_array_equal(everything(tmp_path / "a.asc"), [[1, 2.5, np.nan], [4, 5, 6]])
    assert open_raster(tmp_path / "a.asc").points(np.zeros(2)).tolist() == [500, 720]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_an_ascii_grid_takes_its_crs_from_the_prj_file(tmp_path, encoding):
    path = maps.write_raster(tmp_path / "a.asc", np.ones((2, 3)), driver="AAIGrid")
    path.write_text(GRID, encoding)
    assert open_raster(path).crs.to_epsg() == 32632


@pytest.mark.parametrize("gap", ["nan", "NAN", "-nan", "*"])
@pytest.mark.parametrize(
    "header",
    [
        "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n",
        "north: 20\nsouth: 0\neast: 20\nwest: 0\nrows: 2\ncols: 2\nnull: *\ntype: int\n",
    ],
    ids=["ESRI", "GRASS"],
)
def test_a_gap_in_a_grid_of_whole_numbers(tmp_path, header, gap):
    (tmp_path / "a.asc").write_text(f"{header}50 {gap}\n0 50\n")
    np.testing.assert_array_equal(everything(tmp_path / "a.asc"), [[50, np.nan], [0, 50]])


@pytest.mark.parametrize(
    ("nodata", "expected"),
    [(None, [-9.9, np.nan, -99]), (-99, [np.nan, 0, -99]), (-9.9, [np.nan, 0, -99])],
)
def test_a_stated_mark_is_a_stored_value_and_overrules_the_files(tmp_path, nodata, expected):
    path = maps.write_raster(tmp_path / "a.tif", [[-99, 0, -990]], dtype="int16", nodata=0)
    with rasterio.open(path, "r+") as dataset:
        dataset.scales = [0.1]
    np.testing.assert_allclose(open_raster(path).read(Window(0, 0, 3, 1), nodata), [expected], 1e-6)


def test_files_that_are_cut_short(tmp_path):
    path = maps.write_raster(tmp_path / "a.tif", np.ones((99, 99)))
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="not a whole GeoTIFF, but is cut short or damaged"):
        everything(path)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (GRID[:-6], "promises 2 rows of 3 values, but it holds 3 values"),
        (GRID + "7 8 9\n", "but it holds 9 values"),
        (GRID.replace("ncols 3\nnrows 2", "ncols 2\nnrows 3"), "swap ncols and nrows"),
        (GRID.replace("0\n4 5", "0 4\n5"), "its rows have 2 to 4"),
        (GRID.replace("5 6", "- 6"), "line 8 holds '-'"),
        (GRID.replace("4 5 6", "4,5,6"), "line 8 holds '4,5,6'"),
    ],
)
def test_a_grid_whose_header_disagrees_with_its_body(tmp_path, grid, words):
    (tmp_path / "a.asc").write_text(grid)
    with pytest.raises(InputError, match=words):
        everything(tmp_path / "a.asc")


@pytest.mark.parametrize("body", ["1 2,5 0 4\n5\n6\n", "1. +25E-1 0 4 5 6", "1\t2.5 0\r4 5 6\r"])
def test_a_grid_may_be_wrapped_or_spelt_otherwise(tmp_path, body):
    (tmp_path / "a.asc").write_text(GRID[: GRID.index("1 2.5")] + body, newline="")
    np.testing.assert_array_equal(everything(tmp_path / "a.asc"), [[1, 2.5, np.nan], [4, 5, 6]])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_pictures_are_not_taken_for_heights(tmp_path):
    maps.write_raster(tmp_path / "a.tif", np.ones((2, 2)), count=3, dtype="uint8")
    with pytest.raises(InputError, match="is a colour picture"):
        open_raster(tmp_path / "a.tif")
    maps.write_raster(tmp_path / "a.tif", np.ones((2, 2)), transform=rasterio.Affine.identity())
    with pytest.raises(InputError, match="does not say where it lies"):
        open_raster(tmp_path / "a.tif")


def test_a_word_in_an_ascii_grid_is_not_a_height_of_zero(tmp_path):
    for gap in ("NaN", "NA", "1.#QNAN", "-1.#IND00", "-nan(ind)"):
        (tmp_path / "a.asc").write_text(GRID.replace("5 6", f"{gap} 6"))
        assert np.isnan(everything(tmp_path / "a.asc")[1, 1])
    (tmp_path / "a.asc").write_text(GRID.replace("5 6", "sea 6"))
    with pytest.raises(InputError, match="line 8 holds 'sea'"):
        open_raster(tmp_path / "a.asc")


def test_a_word_as_the_mark_of_an_ascii_grid_does_not_blank_its_zeros(tmp_path):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value NA\n"
    (tmp_path / "a.asc").write_text(header + "0 1\n2 3\n")
    assert everything(tmp_path / "a.asc").tolist() == [[0, 1], [2, 3]]


def test_a_mask_and_a_mark_for_no_data_both_count(tmp_path):
    path = maps.write_raster(tmp_path / "a.tif", [[7, 0, 8]], nodata=0)
    with rasterio.open(path, "r+") as dataset:
        dataset.write_mask(np.array([[255, 255, 0]], np.uint8))
    np.testing.assert_array_equal(everything(path), [[7, np.nan, np.nan]])
