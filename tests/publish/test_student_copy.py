import ast

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from publish.chapters import Chapter, chapter_paths, has_tag
from publish.execution import run_cells
from publish.student_copy import student_cells
from publish.variations import with_changes


def assertions(cells):
    trees = (ast.parse(cell.source) for cell in cells if cell.cell_type == "code")
    return [ast.dump(n) for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Assert)]


@pytest.mark.parametrize("path", chapter_paths(), ids=lambda path: path.stem)
def test_a_copy_keeps_every_assertion_and_stores_no_answer(path):
    cells = Chapter(path).cells
    copy = student_cells(cells)
    assert sorted(assertions(copy)) == sorted(assertions(cells))
    for cell in (cell for cell in copy if cell.cell_type == "code"):
        assert not any("answers" in output.get("metadata", {}) for output in cell.outputs)
        if has_tag(cell, "hide-input"):
            assert cell.metadata.cellView == "form" and cell.source.startswith("# @title ")


def test_no_check_stops_a_copy_and_a_solution_shows_only_a_closed_fold(tmp_path):
    cells = [
        new_code_cell("import math"),
        new_code_cell("rate = 2  # a minute", metadata={"tags": ["parameters"]}),
        new_code_cell("# Check: it is positive.\nassert rate > 0"),
        new_code_cell("# Check: it is <small>.\nassert rate < 1, 'too big'"),
        new_code_cell("# Check the book's figures: it is two.\nassert rate == 2"),
        new_markdown_cell("````{solution-start} ex\n````"),
        new_code_cell("print('forty')\n6 * 7  # the answer"),
        new_markdown_cell("````{solution-end}\n````"),
    ]
    copy = student_cells(cells)
    opening = next(cell for cell in copy if has_tag(cell, "parameters"))
    opening.source = with_changes(opening.source, "rate = 7 / 2")
    assert opening.source == "rate = 7 / 2  # a minute"
    ran = run_cells(new_notebook(cells=copy), tmp_path).cells
    note, general, figures, fold = (out.data for cell in ran for out in cell.get("outputs", ()))
    assert "The prose describes the original ones: rate = 2." in note["text/plain"]
    assert "it is &lt;small&gt;" in general["text/html"] and "too big" in general["text/plain"]
    assert "The numbers have changed" in figures["text/plain"]
    before, hidden = fold.pop("text/markdown").split("</summary>")
    assert before.startswith("<details>") and "forty" in hidden and "42" in hidden and not fold
