"""Runs every example, the notebook, and every snippet of the README and the docs."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


def without_figures(text):
    """The last digits of a bound can differ between processors."""
    return re.sub(r"(bound|gap|than) [\d.,]+", r"\1", re.sub(r" +\n", "\n", text))


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(script, capsys):
    runpy.run_path(str(script))
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SNIPPET.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_snippets(page, capsys):
    names = {"__name__": "__main__"}
    for code, shown in SNIPPET.findall(page.read_text("utf-8")):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or without_figures(printed) == without_figures(shown)


def test_notebook(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline
    notebook = nbformat.read(ROOT / "examples" / "planes.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert "Warning" not in "".join(output.get("text", "") for output in outputs)


def test_the_map_of_the_paper_names_real_files():
    text = (ROOT / "docs" / "algorithm.md").read_text("utf-8")
    names = re.findall(r"`([\w/]+\.py)`", text)
    assert len(names) > 20
    for name in names:
        assert (ROOT / ("tests" if "test_" in name else "sklearn_kmedian") / name).exists()
