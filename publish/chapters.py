"""Reading the book's notebooks: their order, titles, exercises and slide outlines."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import yaml

ROOT = Path(__file__).resolve().parent.parent
GLOSSARY = "book/glossary"
INDEX = "book/subject-index"
INDEX_COMMENT = re.compile(r"<!--\s*index:(.*?)-->\n?", re.DOTALL)
_EXERCISE = re.compile(
    r"^(`{3,})\{exercise\} *(?P<title>[^\n]*)\n:label: (?P<label>\S+)\n(?P<body>.*?)^\1$",
    re.MULTILINE | re.DOTALL,
)
KINDS = ("Calculation", "Proof", "Modelling", "Code", "Data")
LEVELS = ("warm-up", "standard", "hard")
_MARK = re.compile(rf"\*({'|'.join(KINDS)}) · ({'|'.join(LEVELS)})\*\n\n")
_HINT = re.compile(r"^(`{3,})\{hint\}\n:class: dropdown\n(.*?)^\1$", re.MULTILINE | re.DOTALL)
_FIGURES = "# Check the book's figures: "
_CHECK_LABEL = re.compile(rf"(?:# Check: |{_FIGURES})(.+(?:\n# .+)*)")
_SOLUTION_START = re.compile(r"\{solution-start\} (\S+)")


def pages() -> list[str]:
    """Return every page in reading order, as a path from the root with no suffix."""
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    entries = (entry["file"] for part in contents["parts"] for entry in part["chapters"])
    return [contents["root"], *entries]


def chapter_paths() -> list[Path]:
    """Return the notebooks of the numbered chapters."""
    return sorted((ROOT / "book").glob("[0-9][0-9]-*.ipynb"))


def check_label(cell: Any) -> str:
    """Return what a check cell's opening comment says it checks, or "" for any other cell."""
    found = _CHECK_LABEL.match(cell.source) if cell.cell_type == "code" else None
    return found[1].replace("\n# ", " ") if found else ""


def checks_book_figures(cell: Any) -> bool:
    """Whether `cell` is a check that holds only for the chapter's original opening numbers."""
    return bool(cell.cell_type == "code" and cell.source.startswith(_FIGURES))


def has_tag(cell: Any, tag: str) -> bool:
    """Whether `tag` is among the tags in the cell's metadata."""
    return tag in cell.metadata.get("tags", ())


def parameters(source: str) -> dict[str, ast.expr]:
    """Return each name that `source` sets to a plain value, such as 1 / 12, with its expression."""
    return {
        line.targets[0].id: line.value
        for line in ast.parse(source).body
        if isinstance(line, ast.Assign)
        and isinstance(line.targets[0], ast.Name)
        and not any(isinstance(node, ast.Name) for node in ast.walk(line.value))
    }


def solution_cells(cells: list[Any]) -> dict[str, list[Any]]:
    """Return the cells of each worked solution, by the label of its exercise."""
    solutions: dict[str, list[Any]] = {}
    label = None
    for cell in cells:
        if opening := _SOLUTION_START.findall(cell.source):
            label = opening[-1]
        if label:
            solutions.setdefault(label, []).append(cell)
        if cell.source.rfind("{solution-end}") > cell.source.rfind("{solution-start}"):
            label = None
    return solutions


@dataclass(frozen=True)
class Exercise:
    """An exercise, with the entries that its solution passed to `qt.answers`."""

    number: str
    title: str
    label: str
    statement: str
    hint: str
    solution: list[Any]
    answers: list[dict[str, Any]]

    @property
    def mark(self) -> tuple[str, ...]:
        """The kind and the level that open the statement, or nothing if they do not."""
        found = _MARK.match(self.statement)
        return found.groups() if found else ()


class Chapter:
    """One chapter's notebook, with stored or with freshly executed outputs."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem
        self.number = int(path.stem[:2])
        self.cells: list[Any] = nbformat.read(path, as_version=4).cells

    @property
    def prose(self) -> str:
        """All the Markdown."""
        return "\n\n".join(cell.source for cell in self.cells if cell.cell_type == "markdown")

    @property
    def title(self) -> str:
        """The top heading."""
        return re.findall(r"^# (.+)$", self.prose, re.MULTILINE)[0]

    @property
    def outline(self) -> str:
        """The source of the lecture slides, which is the raw cell tagged "slides"."""
        for cell in self.cells:
            if "slides" in cell.metadata.get("tags", ()):
                return str(cell.source)
        raise ValueError(f"{self.name} has no raw cell tagged 'slides'")

    def cell(self, name: str) -> Any:
        """Return the cell whose metadata gives it this `name`."""
        for cell in self.cells:
            if cell.metadata.get("name") == name:
                return cell
        raise ValueError(f"{self.name} has no cell named {name!r}")

    def equation(self, label: str) -> str:
        """Return the LaTeX of the displayed equation with this `label`."""
        for body, found in re.findall(r"\$\$(.+?)\$\$(?: *\(([\w-]+)\))?", self.prose, re.DOTALL):
            if found == label:
                return str(body).strip()
        raise ValueError(f"{self.name} has no equation labelled {label!r}")

    def exercises(self) -> list[Exercise]:
        """Return the exercises, numbered as the site numbers them."""
        solutions, exercises = solution_cells(self.cells), []
        for count, found in enumerate(_EXERCISE.finditer(self.prose), start=1):
            cells, hint = solutions.get(found["label"], []), _HINT.search(found["body"])
            notes = (
                output.get("metadata", {}) for cell in cells for output in cell.get("outputs", ())
            )
            exercises.append(
                Exercise(
                    number=f"{self.number}.{count}",
                    title=found["title"],
                    label=found["label"],
                    statement=_HINT.sub("", found["body"]).strip(),
                    hint=hint[2].strip() if hint else "",
                    solution=cells,
                    answers=[entry for note in notes for entry in note.get("answers", ())],
                )
            )
        return exercises
