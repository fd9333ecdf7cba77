"""The manual stays whole. Its examples run as doctests."""

import dataclasses
import doctest
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from test_mistakes import entries

import appl_py

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_public_name_is_listed():
    text = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("reference.md", "maple-appl.md")
    )
    assert [
        name for name, _ in entries() if not re.search(rf"`{name.split('.')[-1]}\b", text)
    ] == []


def test_every_limit_is_stated_with_its_default():
    text = (ROOT / "docs" / "accuracy.md").read_text("utf-8")
    for field in dataclasses.fields(appl_py.limits):
        assert f"| `{field.name}` | {field.default:,} |" in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs/papers").glob("[a-z]*")), ids=lambda p: p.stem
)
def test_each_call_in_a_papers_table_gives_a_result(page):
    text, names = page.read_text("utf-8"), {}
    for example in doctest.DocTestParser().get_examples(text):
        exec(example.source, names)  # noqa: S102
    rows = text.split("| result | call |")[1].split("\n\n")[0].splitlines()[2:]
    calls = [call for row in rows for call in re.findall("`(.+?)`", row.split(" | ", 1)[1])]
    assert len(calls) > 15
    for call in calls:
        assert eval(call, names) is not None, call  # noqa: S307


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_is_stored_with_its_outputs_and_runs(path):
    notebook = nbformat.read(path, as_version=4)
    assert any(
        "image/png" in out.get("data", {})
        for cell in notebook.cells
        for out in cell.get("outputs", ())
    )
    assert path.stat().st_size < 700_000
    NotebookClient(notebook, timeout=200).execute()
