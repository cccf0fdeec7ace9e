"""`sidestep versions` describes an installation, however broken it is."""

import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pyproj
import shapely

from sidestep import __version__
from sidestep.cli import versions
from tests.command_line import sidestep

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def rows_of(text):
    return dict(re.findall(r"^ *(\S.*?)  +(.+)$", text, re.MULTILINE))


def test_every_dependency_is_listed():
    extras = PROJECT["optional-dependencies"]
    wanted = {f"The {name} extra": lines for name, lines in extras.items() if name != "dev"}
    for title, lines in (wanted | {"Required": PROJECT["dependencies"]}).items():
        names = {re.match(r"[\w-]+", line)[0] for line in lines}
        assert names <= set(versions.PACKAGES[title].split())


def test_a_sound_installation(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    run = sidestep("versions")
    rows = rows_of(run.out)
    assert (run.code, run.err, rows["Sidestep"]) == (0, "", __version__)
    for name in versions.PACKAGES["Required"].split():
        assert rows[name] == metadata.version(name)
    assert (rows["PROJ"], rows["GEOS"]) == (pyproj.proj_version_str, shapely.geos_version_string)
    assert rows["Cache folder"] == str(tmp_path / "sidestep")
    assert rows["Numba's hooks"] == "all in use"


def test_packages_that_are_missing_raise_or_end_the_process(tmp_path):
    stand_ins = {
        "bokeh": "import os; print('no line end', end='', flush=True); os._exit(9)",
        "numpy": "raise ImportError('a library\\nis missing')",
        "typer": "raise RuntimeError('half installed')",
        "sitecustomize": "import sys; sys.modules['rasterio'] = None",
    }
    for name, text in stand_ins.items():
        (tmp_path / f"{name}.py").write_text(text)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-m", "sidestep", "versions"]
    rows = rows_of(subprocess.check_output(command, env=environment, text=True))
    for name, reason in {
        "bokeh": "it ends Python with exit code 9",
        "numpy": "ImportError: a library is missing",
        "typer": "RuntimeError: half installed",
    }.items():
        assert rows[name] == f"{metadata.version(name)}, but broken ({reason})"
    assert rows["rasterio"] == rows["GDAL (rasterio)"] == "not installed"
    assert rows["dask"].startswith(metadata.version("dask"))
    assert rows["Numba's hooks"].startswith("not available (ImportError")
