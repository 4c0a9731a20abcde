"""What lets a student change a chapter's numbers. tests/students/ then runs each with others."""

import ast
import re
import symtable

import pytest

from publish.chapters import (
    Chapter,
    chapter_paths,
    check_label,
    checks_book_figures,
    has_tag,
    parameters,
    solution_cells,
)
from publish.variations import parameters_cell

each_chapter = pytest.mark.parametrize(
    "chapter", [*map(Chapter, chapter_paths())], ids=lambda chapter: chapter.name
)


def code_cells(chapter):
    return [cell for cell in chapter.cells if cell.cell_type == "code"]


def table_of(cell):
    return symtable.symtable(cell.source, "cell", "exec")


def names_set(cell):
    # From Python 3.12, the table also lists the variables of comprehensions, which stay local.
    loops = [n for n in ast.walk(ast.parse(cell.source)) if isinstance(n, ast.comprehension)]
    local = {id(node) for loop in loops for node in ast.walk(loop.target)}
    stored = {
        getattr(node, "id", None) or getattr(node, "name", None)
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(getattr(node, "ctx", None), ast.Store) or hasattr(node, "decorator_list")
        if id(node) not in local
    }
    return stored & {s.get_name() for s in table_of(cell).get_symbols() if s.is_assigned()}


def names_read(cell):
    """Return the notebook's variables that the cell reads and does not set itself."""
    tables, names = [table_of(cell)], set()
    for table in tables:
        tables += table.get_children()
        names |= {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
    return names - names_set(cell)


@each_chapter
def test_the_opening_numbers_are_written_once_and_all_are_varied(chapter):
    opening = parameters_cell(chapter.cells)
    numbers = parameters(opening.source)
    assert numbers and not has_tag(opening, "hide-input")
    others = [cell for cell in code_cells(chapter) if cell is not opening]
    assert {name for cell in others for name in names_set(cell)} & {*numbers} == set()
    variations = [parameters(changes) for changes in opening.metadata["variations"]]
    varied = {
        name
        for changes in variations
        for name, value in changes.items()
        if ast.dump(value) != ast.dump(numbers[name])
    }
    assert len(variations) >= 2 and varied == {*numbers}
    assert "unstable" in opening.metadata


@each_chapter
def test_nothing_needs_a_check_that_may_stop_half_way(chapter):
    solutions = {cell.id for cells in solution_cells(chapter.cells).values() for cell in cells}
    set_by, faults = {}, []
    for cell in code_cells(chapter):
        may_stop = bool(check_label(cell)) or cell.id in solutions
        for name in names_read(cell) & {*set_by}:
            if checks_book_figures(set_by[name]) or (check_label(set_by[name]) and not may_stop):
                faults.append(name)
        set_by |= dict.fromkeys(names_set(cell), cell)
        assert not (cell.id in solutions and checks_book_figures(cell)), cell.source
    assert faults == []


@each_chapter
def test_your_turn_has_controls_and_questions_and_is_left_off_the_site(chapter):
    (cell,) = (cell for cell in chapter.cells if has_tag(cell, "your-turn"))
    assert has_tag(cell, "remove-cell"), "run `make refresh`"
    assert "qt.explore(" in cell.source and "alt=" in cell.source
    before = chapter.cells[chapter.cells.index(cell) - 1].source
    assert 2 <= len(re.findall(r"^\d\. ", before.partition("## Your turn\n")[2], re.M)) <= 3
    later = [c for c in chapter.cells[chapter.cells.index(cell) + 1 :] if c.cell_type == "code"]
    assert {name for c in later for name in names_set(c)} & names_read(cell) == set()
