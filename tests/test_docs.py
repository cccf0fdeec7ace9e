"""Runs the examples of every page, in order, in a scratch folder.

A `yaml` block that begins with `# name.yaml`, or a block with a `title`, is saved as that file.
A command that should fail ends in `# exits N`.
"""

import re
import shlex
from pathlib import Path

import pytest

from tests.command_line import sidestep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```python|\nsidestep ", p.read_text())],
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, text in BLOCK.findall(page.read_text()):
        if named := title or "".join(re.findall(r"\A# (\S+\.yaml)", text)):
            Path(named).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                _run(line)


def _run(line):
    if line.startswith("sidestep ") and not re.search(r"sidestep serve|--scheduler", line):
        run = sidestep(*shlex.split(line, comments=True)[1:])
        assert run.code == int("".join(re.findall(r"# exits (\d+)", line)) or 0), (line, run.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", file.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
