"""Land cover in tiles, and with large classes. The route is 400 m of each of two classes."""

import numpy as np
import pytest
import rasterio

from sidestep import InputError
from sidestep.scenario.io.named_files import named_files
from tests.readers import maps
from tests.scenario.test_graph_files import steps

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")


def write_half(path, side, value, cell=10, dtype="uint8"):
    transform = rasterio.Affine(
        cell, 0, maps.CORNER[0] + 500 * side, 0, -cell, maps.CORNER[1] + 1000
    )
    maps.write_raster(
        path, np.full((1000 // cell, 500 // cell), value), transform=transform, dtype=dtype
    )


def walk(folder, file, factors):
    ends = {"a": maps.at(100, 500), "b": maps.at(900, 500)}
    travel = {"speed": 1, "cover": {"file": file, "factors": factors}}
    graph = {"vertices": ends, "edges": [["a", "b"]]}
    return maps.scenario(folder, mesh=None, graph=graph, travel=travel, step_seconds=1)


@pytest.mark.parametrize("file", [["tiles/a.tif", "tiles/b.tif"], "tiles", "tiles/*.tif"])
@pytest.mark.parametrize("cell", [10, 25])
def test_tiles_keep_their_classes_whatever_their_cells(tmp_path, file, cell):
    (tmp_path / "tiles").mkdir()
    write_half(tmp_path / "tiles/a.tif", 0, 10)
    write_half(tmp_path / "tiles/b.tif", 1, 80, cell)
    scenario = walk(tmp_path, file, {10: 1, 80: 0.5})
    assert steps(scenario) == 1200
    assert [name for _, name in named_files(scenario)] == ["tiles/a.tif", "tiles/b.tif"]


def test_classes_too_large_for_single_precision(tmp_path):
    classes = np.tile(np.repeat([30_000_000, 30_000_001], 50), (100, 1))
    maps.write_raster(tmp_path / "a.tif", classes, dtype="int32")
    assert steps(walk(tmp_path, "a.tif", {30_000_000: 1, 30_000_001: 0.5})) == 1200
    with pytest.raises(InputError, match=r"add a factor for 30000001$"):
        steps(walk(tmp_path, "a.tif", {30_000_000: 1}))
