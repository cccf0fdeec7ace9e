"""An example with invented sensors on a real DEM: Matplotlib's sample of the Jacksboro fault."""

from pathlib import Path

import numpy as np

from sidestep.readers import extra
from sidestep.readers.crs.systems import WGS84
from sidestep.support.atomic import replacing

RASTER = "jacksboro.tif"
SCENARIO = Path(__file__).with_name("jacksboro.yaml")


def write(path: str | Path) -> None:
    """Write the scenario, and its raster beside it."""
    write_raster(Path(path).with_name(RASTER))
    with replacing(path) as scratch:
        scratch.write_bytes(SCENARIO.read_bytes())


def write_raster(path: Path) -> None:
    """Write Matplotlib's sample as a GeoTIFF in longitude and latitude."""
    from matplotlib.cbook import get_sample_data

    rasterio = extra("rasterio", "the jacksboro example")
    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        heights = sample["elevation"]
        # The sample's ymin is the edge of its first row, which is the northern one.
        west, north, dx, dy = (float(sample[key]) for key in ("xmin", "ymin", "dx", "dy"))
    rows, columns = heights.shape
    place = {"crs": WGS84, "transform": rasterio.Affine(dx, 0, west, 0, -dy, north)}
    profile = {"driver": "GTiff", "count": 1, "dtype": heights.dtype, "compress": "deflate"}
    with (
        replacing(path) as scratch,
        rasterio.open(scratch, "w", width=columns, height=rows, **place, **profile) as dataset,
    ):
        dataset.write(heights, 1)
        dataset.units = ("m",)
