"""A problem sheet for each chapter: its exercises, room to work, and self-checks."""

from __future__ import annotations

import keyword
import re
from typing import Any

from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from publish.chapters import Chapter, Exercise
from publish.refresh import KERNEL

_WELCOME = """\
Run the next cell. Then work in the empty cells, put each answer in place of the dots, and run \
its check. A check accepts any equivalent formula, and a number rounded to two or more \
significant digits, but a count must be exact. A number may be given as text, such as "3/4" or \
"15 min". If a check recognizes a slip, such as hours for minutes, it says so. Worked solutions \
are in the book."""
_SETUP = """\
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import qtheory as qt

qt.use_style()"""


def _python_name(symbol: str) -> str:
    name = re.sub(r"\W", "", re.sub(r"^lambda", "lam", symbol))
    return f"{name}_" if keyword.iskeyword(name) else name


def _check_cell(entry: dict[str, Any]) -> Any:
    lines = [f"# {entry['prompt']}"]
    for symbol in entry["symbols"]:
        whole = ", integer=True" if symbol in entry["integers"] else ""
        lines.append(f'{_python_name(symbol)} = sp.Symbol("{symbol}", positive=True{whole})')
    lines += ["answer = ...", "", f'qt.check_answer(answer, key="{entry["key"]}")']
    return new_code_cell("\n".join(lines))


def _exercise_cells(exercise: Exercise) -> list[Any]:
    text = f"## Exercise {exercise.number}: {exercise.title}\n\n{exercise.statement}"
    hint = f"<details><summary>Hint</summary>\n\n{exercise.hint}\n\n</details>"
    work = new_code_cell() if exercise.answers else new_markdown_cell("*Your answer:*")
    return [new_markdown_cell(f"{text}\n\n{hint}"), work, *map(_check_cell, exercise.answers)]


def sheet(chapter: Chapter) -> Any:
    """Return the exercises as a notebook, which `handouts.py` makes ready to hand out."""
    cells = [
        new_markdown_cell(f"# Problem sheet {chapter.number}: {chapter.title}\n\n{_WELCOME}"),
        new_code_cell(_SETUP),
        *(cell for exercise in chapter.exercises() for cell in _exercise_cells(exercise)),
    ]
    for i, cell in enumerate(cells):
        cell.id = f"cell-{i}"
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
