"""Run the lessons and write each as a notebook with its results: python vignettes/build.py [LESSON.py ...]"""

import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def build(lesson: Path) -> None:
    notebook = jupytext.read(lesson)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, kernel_name="python3", record_timing=False).execute(cwd=folder)
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{number}", {}
        if cell.cell_type == "code":  # progress bars and warnings name the machine's own files
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(nbformat.from_dict(notebook), lesson.with_suffix(".ipynb"))


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("[0-9]*.py"))):
        build(path)
        print(f"Built {path.with_suffix('.ipynb').name}")
