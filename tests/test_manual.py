"""The README, the docs and the lessons run as written."""

import ast
import re
from pathlib import Path

import jupytext
import pytest

ROOT = Path(__file__).parents[1]
LESSONS = sorted(ROOT.glob("vignettes/[0-9]*.py"))
PAGES = [ROOT / "README.md", ROOT / "vignettes/README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_cell(source, names):
    """Run code as a notebook would, and display its last expression. Returns whether that was a picture."""
    body = ast.parse(source).body
    last = ast.Expression(body.pop().value) if isinstance(body[-1], ast.Expr) else None
    exec(compile(ast.Module(body, []), "cell", "exec"), names)
    shown = last and eval(compile(last, "cell", "eval"), names)
    for method in ("_repr_png_", "_repr_html_", "__repr__"):
        if hasattr(shown, method):
            getattr(shown, method)()
            break
    assert not hasattr(shown, "savefig") or hasattr(shown, "_repr_png_") or "pyplot" in names, "shown as text"
    return hasattr(shown, "savefig")


@pytest.mark.filterwarnings("error:.*The data (pull against|do not pin down)")
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_and_its_notebook_is_current(lesson, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = jupytext.read(lesson).cells, {}
    notebook = jupytext.read(lesson.with_suffix(".ipynb"))
    assert [cell.source for cell in notebook.cells] == [cell.source for cell in cells], "run vignettes/build.py"
    assert any("image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ()))
    assert sum(run_cell(cell.source, names) for cell in cells if cell.cell_type == "code") >= 1
    assert "Exercise" in cells[-1].source
    assert f"({lesson.stem}.ipynb)" in (ROOT / "vignettes/README.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: f"{path.parent.name}/{path.name}".replace(ROOT.name, ""))
def test_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    # A block that needs the reader's own files, or minutes of PyTensor's compiling, is fenced as `py`.
    for block in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        run_cell(block, names)
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    assert page.parent.name != "docs" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")
