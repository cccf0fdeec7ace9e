"""Runs the examples of every page, in order, in a scratch folder, and checks what the pages quote.

- A `yaml` block that begins with `# name.yaml`, or a block with a `title`, is saved as that file.
- A command that should fail ends in `# exits N`.
- A `text` block that directly follows a `sh` or `python` block must be part of what that block
  prints. Its lines may be wrapped differently, and `...` stands for anything that is left out,
  such as some lines or a timing.
- In the tutorials and the concepts, every figure in the prose must also stand in one of the page's
  blocks, where the points above check it.
"""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from tests.command_line import sidestep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LESSONS = [page for page in PAGES if page.name.startswith(("tutorial-", "concepts"))]
BLOCK = re.compile(
    r'^```(\w+)(?: title="([^"\n]+)")?\n(.*?)^```(?:\s*^```text\n(.*?)^```)?',
    re.DOTALL | re.MULTILINE,
)
FIGURE = re.compile(r"(?<![\w.])\d+(?:[.,:]\d+)*%?")
NOT_PROSE = re.compile(r"^#.*|`.*?`|\]\(.*?\)|\(\d{4}\)|0-1 program", re.MULTILINE)
"""Headings, code, the addresses of links, years of publication, and one name made of digits."""


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```python|\nsidestep ", p.read_text())],
    ids=lambda p: p.name,
)
def test_the_examples_run_and_print_what_is_quoted(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _run_examples(page.read_text())


def _run_examples(page):
    names = {"__name__": "__main__"}
    for language, title, text, quote in BLOCK.findall(page):
        if named := title or "".join(re.findall(r"\A# (\S+\.yaml)", text)):
            Path(named).write_text(text)
        elif language in ("python", "sh"):
            printed = _run_python(text, names) if language == "python" else _run_commands(text)
            assert _is_quoted(quote, printed), f"The page quotes:\n{quote}\nIt prints:\n{printed}"


def _run_python(code, names):
    with redirect_stdout(io.StringIO()) as out:
        exec(compile(code, "example", "exec"), names)
    return out.getvalue()


def _run_commands(script):
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("sidestep ") and not re.search(r"sidestep serve|--scheduler", line):
            run = sidestep(*shlex.split(line, comments=True)[1:])
            code = int("".join(re.findall(r"# exits (\d+)", line)) or 0)
            assert run.code == code, (line, run.err)
            printed += run.out + run.err
    return printed


def _is_quoted(quote, printed):
    """Whether the quote's parts are printed in order, none of them ending inside a figure."""
    rest = " ".join(printed.split())
    for part in filter(None, (" ".join(part.split()) for part in quote.split("..."))):
        found = re.search(rf"(?<!\w)(?<!\d[.,:]){re.escape(part)}(?![\w%]|[.,:]\d)", rest)
        if not found:
            return False
        rest = rest[found.end() :]
    return True


@pytest.mark.parametrize("page", LESSONS, ids=lambda page: page.name)
def test_each_figure_in_the_prose_stands_in_a_checked_block(page):
    assert not _unchecked_figures(page.read_text())


def _unchecked_figures(page):
    blocks = BLOCK.findall(page)
    assert all(language != "text" for language, *_ in blocks), "a quote must follow its command"
    checked = " ".join(re.sub("#.*", "", text) + quote for _, _, text, quote in blocks)
    prose = NOT_PROSE.sub("", BLOCK.sub("", page))
    return set(FIGURE.findall(prose)) - set(FIGURE.findall(checked))


@pytest.mark.parametrize(
    ("quote", "is_right"),
    [
        ("9 steps with\nPED 0.9486", True),
        ("west reaches ...\n...\nSolver: mip, ...", True),
        ("9 steps with PED 0.9487", False),
        ("9 steps with PED 0.948", False),
        ("9 steps with PED 0", False),
        ("... 486, spending", False),
        ("west reaches in 9 steps", False),
        ("Solver: mip ... west reaches", False),
    ],
)
def test_a_wrong_quote_is_caught(quote, is_right):
    printed = "west reaches the target in 9 steps with PED 0.9486, spending 1.\nSolver: mip, 3 ms."
    assert _is_quoted(quote, printed) == is_right


def test_a_page_with_a_wrong_figure_fails():
    page = "```python\nprint(f'{3 / 8:.1%}')\n```\n\n```text\n37.5%\n```\n\nThe chance is 37.5%.\n"
    _run_examples(page)
    assert not _unchecked_figures(page)
    with pytest.raises(AssertionError, match="The page quotes"):
        _run_examples(page.replace("37.5", "37.6"))
    assert _unchecked_figures(page.replace("is 37.5", "is 37.6")) == {"37.6%"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", file.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
