"""What a run keeps on disk, under names that change whenever the code behind them does."""

import hashlib
import inspect
import json
from pathlib import Path

import yaml


class Journal(dict):
    """A dictionary that also appends each entry to a file, and begins with what that holds."""

    def __init__(self, path):
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        text = path.read_text() if path.exists() else ""
        whole, _, cut_off = text.rpartition("\n")
        if cut_off:
            path.write_text(text.removesuffix(cut_off))
        super().__init__(map(json.loads, whole.splitlines()))

    def add(self, key, value):
        self[key] = value
        with self.path.open("a") as file:
            file.write(json.dumps([key, value]) + "\n")


def source_digest(packages, settings):
    digest = hashlib.sha256(repr(settings).encode())
    for package in packages:
        for file in sorted(Path(package.__file__).parent.rglob("*.py")):
            if not file.name.startswith("test_"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def scenario_digest(data):
    return hashlib.sha256(json.dumps(data, default=inspect.getsource).encode()).hexdigest()[:20]


def write_scenario(path, data, remarks):
    """Write a scenario as YAML. A function is written by name, for `yaml.unsafe_load`."""

    class Dumper(yaml.Dumper):
        def ignore_aliases(self, data):
            return True

    comments = "".join(f"# {line}\n" for remark in remarks for line in remark.splitlines())
    text = yaml.dump(data, Dumper=Dumper, default_flow_style=None, sort_keys=False, width=100)
    path.write_text(comments + text)
