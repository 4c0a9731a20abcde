"""Re-run notebooks and store their text outputs: `python -m publish.refresh [notebook ...]`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import nbformat

from publish.chapters import ROOT, check_label, has_tag, solution_cells
from publish.execution import execute

# tests/nbval.cfg makes the same replacements.
PLACEHOLDERS = {
    '<figure class="qt-slider': "<p>Run this cell to draw the slider.</p>",
    '<figure class="qt-animation': "<p>Run this cell to play the animation.</p>",
}
_NOT_STORED = ("image/", "application/vnd.jupyter.widget")
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def keep_text_only(notebook: Any) -> None:
    """Drop pictures, which the build redraws, and whatever differs between machines."""
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            for kind in [kind for kind in data if kind.startswith(_NOT_STORED)]:
                del data[kind]
            for opening, placeholder in PLACEHOLDERS.items():
                if data.get("text/html", "").startswith(opening):
                    data["text/html"] = placeholder


def fold_code(notebook: Any) -> None:
    """Fold each check under its label, and fold in JupyterLab whatever is folded on the site."""
    for cell in notebook.cells:
        if label := check_label(cell):
            cell.metadata["tags"] = ["hide-input", "check"]
            prompts = dict.fromkeys(("code_prompt_show", "code_prompt_hide"), f"Checked: {label}")
            cell.metadata["mystnb"] = prompts
        if has_tag(cell, "your-turn"):
            # Live controls would be dead on the site.
            cell.metadata["tags"] = ["your-turn", "hide-input", "remove-cell"]
        if has_tag(cell, "hide-input"):
            cell.metadata["jupyter"] = {"source_hidden": True}


def fold_solutions(notebook: Any) -> None:
    """Collapse the code of each solution, which JupyterLab shows outside the drop-down."""
    for cells in solution_cells(notebook.cells).values():
        for cell in cells:
            if cell.cell_type == "code":
                cell.metadata["collapsed"] = True
                cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}


def main(arguments: list[str]) -> None:
    """Refresh the notebooks named, or all of them. One that fails is left as it was."""
    everything = sorted([*ROOT.glob("book/*.ipynb"), *ROOT.glob("projects/*/*.ipynb")])
    for path in map(Path, arguments) if arguments else everything:
        notebook = execute(path)
        keep_text_only(notebook)
        fold_code(notebook)
        fold_solutions(notebook)
        nbformat.write(nbformat.from_dict(notebook), path)
        print(f"refreshed {path.name}")


if __name__ == "__main__":
    main(sys.argv[1:])
