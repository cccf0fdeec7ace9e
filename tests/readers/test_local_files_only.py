"""Files that point elsewhere are refused, and the loopback server they point at hears nothing."""

import socketserver
import sqlite3
import threading
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from sidestep import InputError
from sidestep.readers.raster.files import opened
from sidestep.readers.vector.ogr import FORMATS
from tests.readers import maps


@pytest.fixture
def address(monkeypatch):
    calls = []

    class Listener(socketserver.BaseRequestHandler):
        def handle(self):
            calls.append(self.client_address)

    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "2")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socketserver.TCPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}"
        server.shutdown()
    assert calls == []


def raster_vrt(source):
    return (
        '<VRTDataset rasterXSize="100" rasterYSize="100">'
        "<GeoTransform>640000, 10, 0, 5161000, 0, -10</GeoTransform>"
        '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        '<VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>{source}</SourceFilename>"
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


def flat(folder):
    return maps.write_raster(folder / "dem.tif", np.ones((100, 100)))


@pytest.mark.parametrize("form", ["{}/a.tif", "/vsicurl/{}/a.tif", "/vsizip//vsicurl/{}/a.zip/a"])
def test_addresses(tmp_path, address, form):
    name = form.format(address)
    for fields in [
        {"terrain": {"elevation": name}},
        {"obstacles": [{"file": name}]},
        {"sensors": {"file": name}},
    ]:
        with pytest.raises(InputError, match="is not a local file"):
            maps.world(tmp_path, **fields)


@pytest.mark.parametrize("name", ["a.vrt", "a.tif", "a.asc", "a.bil", "a.nc", "a.hgt", "a.gpkg"])
@pytest.mark.parametrize("local", [False, True])
def test_a_raster_vrt_under_any_name(tmp_path, address, name, local):
    (tmp_path / name).write_text(raster_vrt(flat(tmp_path) if local else f"/vsicurl/{address}/a"))
    with pytest.raises(InputError, match="files that point elsewhere are refused"):
        maps.world(tmp_path, terrain={"elevation": name})


@pytest.mark.parametrize("name", ["dem.tif.msk", "dem.tif.OVR"])
def test_a_vrt_beside_a_geotiff(tmp_path, address, name):
    flat(tmp_path)
    (tmp_path / name).write_text(raster_vrt(f"/vsicurl/{address}/a"))
    with pytest.raises(InputError, match=f"has {name} beside it"):
        maps.world(tmp_path, terrain={})


@pytest.mark.parametrize("beside", [False, True])
def test_overviews_that_are_said_to_be_elsewhere(tmp_path, address, beside):
    path, elsewhere = flat(tmp_path), f"/vsicurl/{address}/a"
    if beside:
        item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{elsewhere}</MDI></Metadata>'
        (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset>{item}</PAMDataset>")
    else:
        with rasterio.open(path, "r+") as dataset:
            dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=elsewhere)
    with pytest.raises(InputError, match="points at another file"):
        maps.world(tmp_path, terrain={})


@pytest.mark.parametrize("name", ["a.vrt", "a.geojson", "a.kml", "a.dxf", *FORMATS])
def test_a_vector_vrt_under_any_name(tmp_path, address, name):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{address}/a.json</SrcDataSource></OGRVRTLayer>'
    (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    with pytest.raises(InputError, match=f"{name}: is (not|of no)"):
        maps.world(tmp_path, obstacles=[{"file": name}])


@pytest.mark.parametrize("name", ["a.gpx", "a.osm", "a.dxf", "a.zip"])
def test_a_vector_vrt_behind_the_start_of_an_allowed_format(tmp_path, address, name):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{address}/a.json</SrcDataSource></OGRVRTLayer>'
    vrt, path = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", tmp_path / name
    if name == "a.zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.shp", vrt)
    else:
        start = "0\nSECTION\n" if name == "a.dxf" else f"<{name[2:]} />"
        path.write_text(start + vrt)
    with pytest.raises(InputError, match=r"whatever its name|is cut short|cannot be read as a DXF"):
        maps.world(
            tmp_path, obstacles=[{"file": name, "layer": "lines" if name == "a.osm" else None}]
        )


def test_links_in_geojson_and_kml(tmp_path, address):
    link = {"type": "link", "properties": {"href": f"{address}/crs", "type": "proj4"}}
    maps.write_geojson(tmp_path / "a.geojson", [], crs=link)
    network_link = f"<NetworkLink><Link><href>{address}/a.kml</href></Link></NetworkLink>"
    (tmp_path / "a.kml").write_text(f"<kml>{network_link}</kml>")
    for name in ("a.geojson", "a.kml"):
        with pytest.raises(InputError, match="link"):
            maps.world(tmp_path, obstacles=[{"file": name}])


@pytest.mark.parametrize("prefix", ["/vsicurl/", "/vsicurl_streaming/"])
def test_gdal_fetches_nothing_while_a_raster_is_open(tmp_path, address, prefix):
    with opened(flat(tmp_path)), pytest.raises(rasterio.RasterioIOError):
        rasterio.open(f"{prefix}{address}/a.tif", driver="GTiff")


def test_a_virtual_table_in_a_geopackage(tmp_path):
    path = maps.write_layer(tmp_path / "a.gpkg", [maps.placed(shapely.box(0, 0, 9, 9))], maps.UTM)
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE VIRTUAL TABLE other USING fts4(text)")
    with pytest.raises(InputError, match="table 'other' may point at another file"):
        maps.world(tmp_path, obstacles=[{"file": "a.gpkg"}])


def test_a_path_that_gdal_would_split(tmp_path):
    (tmp_path / "a!b.gpkg").touch()
    with pytest.raises(InputError, match="GDAL would misread its path"):
        maps.world(tmp_path, obstacles=[{"file": "a!b.gpkg"}])


def test_proj_fetches_no_grid_even_if_it_was_allowed_to(tmp_path, address):
    pyproj.network.set_network_enabled(True)
    crs = f"+proj=utm +zone=32 +ellps=WGS84 +nadgrids={address}/grid.tif"
    maps.write_geojson(tmp_path / "a.geojson", [maps.placed(shapely.box(0, 0, 9, 9))])
    with pytest.raises(InputError):
        maps.world(tmp_path, obstacles=[{"file": "a.geojson", "crs": crs}])
    assert not pyproj.network.is_network_enabled()
