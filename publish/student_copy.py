"""A chapter's cells, rewritten so that a student can change its numbers and choose Run All.

In `book/`, every check is a plain `assert`, which stops the build and nbval. Here the same code
is put inside a `with`, whose helpers are in `student_helpers.py`.
"""

from __future__ import annotations

import ast
import copy
import json
from collections.abc import Sequence
from pathlib import Path
from textwrap import indent
from typing import Any

from nbformat.v4 import new_code_cell

from publish.chapters import check_label, checks_book_figures, has_tag, parameters, solution_cells

_HELPERS = Path(__file__).with_name("student_helpers.py")


def _inside(context: str, source: str) -> str:
    """Return `source` as the body of `with context:`, still showing its last expression."""
    last = ast.parse(source).body[-1]
    if isinstance(last, ast.Expr):
        shown = ast.get_source_segment(source, last) or ""
        before, _, after = source.rpartition(shown)
        source = f"{before}_show({shown}){after}"
    return f"with {context}:\n{indent(source, '    ')}"


def fold(cell: Any, title: str) -> Any:
    """Fold `cell` under `title`. JupyterLab shows the first line, and Colab what follows @title."""
    cell.source = f"# @title {title}\n{cell.source}"
    cell.metadata["jupyter"] = {"source_hidden": True}
    cell.metadata["cellView"] = "form"
    return cell


def _rewrite(cell: Any, *, in_solution: bool) -> None:
    label = check_label(cell)
    if in_solution:
        cell.source, cell.outputs, cell.execution_count = (
            _inside("_solution()", cell.source),
            [],
            None,
        )
        cell.metadata.pop("collapsed", None)
        fold(cell, "The solution's code")
    elif checks_book_figures(cell):
        cell.source = _inside("_check_book_figures()", cell.source)
        fold(cell, f"Check of the book's figures: {label}")
    elif label:
        cell.source = _inside(f"_check({json.dumps(label, ensure_ascii=False)})", cell.source)
        fold(cell, f"Check: {label}")
    elif has_tag(cell, "your-turn"):
        cell.metadata["tags"] = ["your-turn"]
        fold(cell, "The code for the controls")
    elif has_tag(cell, "hide-input"):
        fold(cell, "The code for this output" if cell.outputs else "Supporting code")


def _note_of_changes(cell: Any) -> Any:
    values = parameters(cell.source)
    original = ", ".join(f"{name}={ast.unparse(value)}" for name, value in values.items())
    note = new_code_cell(f"_note_changes({original})", id="changes")
    return fold(note, "You can change the numbers above, and then choose Run All")


def student_cells(cells: Sequence[Any]) -> list[Any]:
    """Return copies of `cells` in which no check stops the run and no answer shows unasked."""
    kept = [
        copy.deepcopy(cell)
        for cell in cells
        if has_tag(cell, "your-turn") or not has_tag(cell, "remove-cell")
    ]
    solutions = {cell.id for group in solution_cells(kept).values() for cell in group}
    code = [cell for cell in kept if cell.cell_type == "code"]
    # A sheet has nothing to rewrite, and a project's checks are meant to stop the run.
    if not solutions or not code:
        return kept
    for cell in code:
        _rewrite(cell, in_solution=cell.id in solutions)
        if has_tag(cell, "parameters"):
            cell.metadata.pop("variations", None)
            cell.metadata.pop("unstable", None)
            kept.insert(kept.index(cell) + 1, _note_of_changes(cell))
    helpers = new_code_cell(_HELPERS.read_text(encoding="utf-8").rstrip(), id="helpers")
    kept.insert(kept.index(code[0]) + 1, fold(helpers, "Set-up for the checks and solutions"))
    return kept
