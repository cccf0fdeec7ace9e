"""The shape of the package: what is public, which way imports run, and what starts quickly."""

import ast
import doctest
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sidestep

SOURCE = Path(sidestep.__file__).parent
FILES = sorted(SOURCE.rglob("*.py"))

LAYERS = """
    support
    model
    readers solvers
    scenario
    examples
    world
    planning
    output
    analysis
    api web
    cli
    __init__ __main__
"""

LIMITS = "time_limit memory_limit progress cancel"
# A released name or argument stays for good. Add to these; never take away or reorder.
FUNCTIONS = {
    "assess": f"study solver {LIMITS} workers scheduler",
    "changed": "scenario changes",
    "check": "scenario plan",
    "example": "name",
    "export": "scenario path horizon formulation",
    "frontier": f"scenario budgets {LIMITS} tolerance",
    "generate": "size case seed sensors agents family wide budget",
    "load": "path overrides",
    "options": f"scenario n min_difference corridor {LIMITS}",
    "place": "scenario spend time_limit curve memory_limit progress cancel require",
    "plot": "scenario results ax",
    "save": "scenario results path time_limit memory_limit progress cancel",
    "sensitivity": f"scenario plan position_error range_error samples seed ranking {LIMITS}",
    "solve": f"scenario solver {LIMITS} gap",
    "sweep": "scenarios output vary solver time_limit memory_limit workers scheduler progress"
    " cases",
    "weakness": f"scenario {LIMITS}",
}
CLASSES = (
    "Agent Area Candidate Confusion Cover Detection Edge Entry Goal Graph InputError InputWarning "
    "Knockout Lens Link Mesh Obstacle Patrol Response Result Scenario Sensor Stage "
    "Terrain Travel Underlay "
    "Study Upgrade Verdict Zone"
)


def test_the_public_names_are_these_and_are_documented():
    assert sidestep.__all__ == sorted([*FUNCTIONS, *CLASSES.split()])
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    assert [name for name in sidestep.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_keeps_its_arguments(name):
    assert list(inspect.signature(getattr(sidestep, name)).parameters) == FUNCTIONS[name].split()


def test_imports_run_one_way():
    height = {name: i for i, line in enumerate(LAYERS.splitlines()) for name in line.split()}
    for file in FILES:
        part = file.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sidestep"):
                used = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert all(u == part or height[u] < height[part] for u in used), (file, used)


def test_no_modules_import_each_other_in_a_circle():
    names = {".".join(f.relative_to(SOURCE.parent).with_suffix("").parts): f for f in FILES}
    names = {name.removesuffix(".__init__"): file for name, file in names.items()}
    imports = {name: set() for name in names if name != "sidestep"}
    for name, used in imports.items():
        for node in ast.walk(ast.parse(names[name].read_text())):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                used |= {inner if inner in names else node.module} & imports.keys()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports)


def test_help_imports_nothing_heavy():
    code = "import sys, sidestep.cli.app; sidestep.cli.app.app_of(sidestep.cli.COMMANDS)\n"
    code += "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pydantic", "matplotlib", "scipy"} & set(loaded)


def test_the_examples_in_docstrings_hold():
    tried = 0
    for file in FILES:
        if ">>> " in file.read_text():
            name = ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts)
            failed, attempted = doctest.testmod(importlib.import_module(name))
            assert not failed, name
            tried += attempted
    assert tried


def test_the_architecture_page_names_only_files_that_exist():
    root = Path(__file__).parents[1]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (root / "docs" / "architecture.md").read_text())
    assert len(named) > 30
    assert [n for n in named if not ((SOURCE / n).exists() or (root / n).exists())] == []
