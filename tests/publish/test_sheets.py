import math
import re

import nbformat
import pytest
import sympy as sp

from publish.chapters import Chapter, chapter_paths
from publish.sheets import sheet

each_chapter = pytest.mark.parametrize(
    "chapter", [*map(Chapter, chapter_paths())], ids=lambda chapter: chapter.name
)


def printed_answers(chapter):
    """Return the answers as a reader sees them in the book's solutions, rounding and all."""
    return [
        line.rpartition(": ")[2]
        for exercise in chapter.exercises()
        for cell in exercise.solution
        for output in cell.get("outputs", ())
        if "answers" in output.get("metadata", {})
        for line in output.data["text/plain"].splitlines()
    ]


def parsed(text, symbols):
    if re.fullmatch(r"-?([\d,.]+(e[-+]\d+)?|inf)", text):
        return float(text.replace(",", ""))
    # "lambda" is a keyword, so each symbol is parsed under a stand-in name.
    for i, symbol in sorted(enumerate(symbols), key=lambda pair: -len(pair[1].name)):
        text = re.sub(rf"(?<!\w){re.escape(symbol.name)}(?![\w(])", f"symbol_{i}", text)
    return sp.sympify(text, {f"symbol_{i}": symbol for i, symbol in enumerate(symbols)})


@each_chapter
def test_each_check_accepts_the_books_answer_and_rejects_a_wrong_one(chapter):
    cells = [cell.source for cell in sheet(chapter).cells if cell.cell_type == "code"]
    checks = [source for source in cells if "check_answer" in source]
    assert len(checks) >= 6
    for source, text in zip(checks, printed_answers(chapter), strict=True):
        setup, check = source.rsplit("\n", 1)
        names = {}
        exec("import qtheory as qt, sympy as sp\n" + setup, names)
        right = parsed(text, [value for value in names.values() if isinstance(value, sp.Symbol)])
        wrong = [1] if right in (0, math.inf, sp.oo) else [1.1 * right, 0.9 * right]
        verdicts = [
            repr(eval(check, names | {"answer": answer})) for answer in (right, *wrong, ...)
        ]
        assert verdicts[0] == "right", source
        assert all(verdict.startswith("not yet") for verdict in verdicts[1:]), source


@each_chapter
def test_a_sheet_has_every_exercise_and_no_solution(chapter):
    notebook = sheet(chapter)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells)
    count = chapter.prose.count("{exercise}")
    assert re.findall(r"^## Exercise ([\d.]+):", text, re.M) == [
        f"{chapter.number}.{i + 1}" for i in range(count)
    ]
    assert not re.search(r"```\{|:class:|assert |qt\.answers", text)
    assert not any(cell.get("outputs") for cell in notebook.cells)
