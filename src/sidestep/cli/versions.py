"""`sidestep versions`.

The command is for installations that may be broken, so it needs nothing but the standard library.
It imports the dependencies in a child process, where even a crash costs only one line of the list.
"""

import importlib
import json
import sys
from collections.abc import Iterator

import sidestep
from sidestep.support.errors import printable
from sidestep.support.threads import core_count

PACKAGES = {
    "Required": "contourpy filelock highspy llvmlite loky matplotlib numba numpy openpyxl pillow"
    " pydantic pyyaml rich scipy shapely typer",
    "The gis extra": "ezdxf osmium pyogrio pyproj rasterio",
    "The web extra": "bokeh",
    "The cluster extra": "dask distributed",
    "The bench extra": "cspy",
}
_MODULES = {"pillow": "PIL.Image", "pyyaml": "yaml", "llvmlite": "llvmlite.binding"}
"""The module that shows whether a package works, where its name is not the package's."""

_LIBRARIES = {
    "GDAL (pyogrio)": ("pyogrio", "__gdal_version_string__"),
    "GDAL (rasterio)": ("rasterio", "__gdal_version__"),
    "PROJ": ("pyproj", "proj_version_str"),
    "GEOS": ("shapely", "geos_version_string"),
}
_CACHE, _HOOKS = "Cache folder", "Numba's hooks"

_ANSWER = "answer: "
"""The start of each answer from the child, which tells it from whatever an import may print."""

_PROGRAM = f"""import json, sys
sys.path[:], items = json.loads(sys.argv[1])
from {__name__} import print_answers
print_answers(items)"""


def command() -> None:
    """Print the versions of Sidestep and of all that it uses, for a bug report."""
    import platform

    _print_row("Sidestep", sidestep.__version__)
    _print_row("Python", f"{platform.python_version()} ({platform.python_implementation()})")
    _print_row("Platform", platform.platform())
    _print_row("Cores", str(core_count()))
    sections = {title: names.split() for title, names in PACKAGES.items()}
    sections |= {"Native libraries": list(_LIBRARIES), "Compiled code": [_CACHE, _HOOKS]}
    answers = _ask_child([item for items in sections.values() for item in items])
    for title, items in sections.items():
        print(f"\n{title}")
        for item in items:
            _print_row(f"  {item}", next(answers))


def _print_row(label: str, text: str) -> None:
    print(f"{label:<19}{printable(text)}", flush=True)


def _ask_child(items: list[str]) -> Iterator[str]:
    """Yield a description of each item. If one ends the child, a new child carries on after it."""
    import subprocess

    while items:
        job = json.dumps([sys.path, items], default=str)
        arguments = [sys.executable, "-P", "-c", _PROGRAM, job]
        child = subprocess.run(arguments, stdin=subprocess.DEVNULL, capture_output=True)
        lines = child.stdout.decode(errors="replace").splitlines()
        answers = [json.loads(line[len(_ANSWER) :]) for line in lines if line.startswith(_ANSWER)]
        if len(answers) < len(items):
            crash = f"it ends Python with exit code {child.returncode}"
            answers.append(_broken(items[len(answers)], crash))
        yield from answers
        items = items[len(answers) :]


def print_answers(items: list[str]) -> None:
    """Print a description of each item on a line of its own. This is the child's whole job."""
    for item in items:
        try:
            answer = _describe(item)
        except Exception as error:
            answer = _broken(item, " ".join(f"{type(error).__name__}: {error}".split()))
        print(f"\n{_ANSWER}{json.dumps(answer)}", flush=True)


def _describe(item: str) -> str:
    from importlib.util import find_spec

    if item in (_CACHE, _HOOKS):
        from sidestep.support.numba import compiling, kernel_cache

        if item == _HOOKS:
            return compiling.describe_hooks()
        return str(kernel_cache.writable_folder() or "none can be written, so every run compiles")
    name, attribute = _LIBRARIES.get(item, (_MODULES.get(item, item), None))
    if find_spec(name.partition(".")[0]) is None:
        return "not installed"
    module = importlib.import_module(name)
    return str(getattr(module, attribute)) if attribute else _version(item) or "version unknown"


def _broken(item: str, reason: str) -> str:
    version = _version(item)
    return f"{version}, but broken ({reason})" if version else f"not available ({reason})"


def _version(package: str) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, OSError, ValueError, KeyError):
        return None
