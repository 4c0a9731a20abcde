"""Run a chapter's download with other opening numbers, as a student would.

    python -m publish.variations book/05-mm1.ipynb "mean_service = 6" --pictures _build/tried

With no numbers given, it tries those in the metadata of the chapter's `parameters` cell.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from base64 import b64decode
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell

from publish.chapters import ROOT, Chapter, has_tag, parameters, solution_cells
from publish.citations import Bibliography
from publish.execution import run_cells
from publish.handouts import handout
from publish.plain_markdown import PlainMarkdown
from publish.refresh import PLACEHOLDERS

# Runs last, as by then the solutions could have changed a variable that the controls read. It
# draws each control at its two ends, and then all of them at one end together.
_MOVE_CONTROLS = """\
import json as _json, time as _time
import qtheory as _qt
from qtheory.notebook.explore import collection_postponed as _postponed

_seconds = []
for _live in [_value for _value in Out.values() if type(_value).__name__ == "LiveFigure"]:
    _ends = [{_n: [*_o.values()][_i] for _n, _o in _live._options.items()} for _i in (0, -1)]
    _moves = [{_n: _value} for _end in _ends for _n, _value in _end.items()]
    for _move in _moves + _ends:
        with _postponed():
            _began = _time.process_time()
            _shown = _live._html(_live._start | _move, explained=_qt.UnstableQueueError)
            _seconds.append(_time.process_time() - _began)
        assert "encountered in" not in _shown, f"NumPy warns at {_move}"
    assert _live._html(_live._start, _qt.UnstableQueueError) == _live._first, "a variable changed"
print(_json.dumps(_seconds))"""
_AS_PNG = """
from matplotlib_inline.backend_inline import set_matplotlib_formats as _formats

_formats("png")"""


def parameters_cell(cells: list[Any]) -> Any:
    """Return the one cell that holds a chapter's opening numbers."""
    found = [cell for cell in cells if has_tag(cell, "parameters")]
    if len(found) != 1:
        raise ValueError(f"a chapter needs one cell tagged 'parameters', and has {len(found)}")
    return found[0]


def with_changes(source: str, changes: str) -> str:
    """Return `source` with the new values that `changes` gives, as in "rate = 2; servers = 3"."""
    old, new = parameters(source), parameters(changes)
    if unknown := [name for name in new if name not in old]:
        raise ValueError(f"{unknown[0]} is not among the opening numbers: {', '.join(old)}")
    lines = source.encode().splitlines(keepends=True)  # `ast` counts columns in bytes
    for name in sorted(new, key=lambda name: old[name].lineno, reverse=True):
        place, value = old[name], new[name]
        first, last = place.lineno - 1, (place.end_lineno or 0) - 1
        text = changes.encode()[value.col_offset : value.end_col_offset]
        head, tail = lines[first][: place.col_offset], lines[last][place.end_col_offset :]
        lines[first : last + 1] = [head + text + tail]
    return b"".join(lines).decode()


def _texts(cell: Any) -> list[str]:
    """Return the text of each of a cell's outputs that a notebook stores whole."""
    texts = []
    for output in cell.get("outputs", ()):
        data = output.get("data", {"text/plain": output.get("text", "").rstrip()})
        kinds = ("text/markdown", "text/latex", "text/html", "text/plain")
        text = next((data[kind] for kind in kinds if kind in data), "")
        if not text.startswith(("<Figure", *PLACEHOLDERS, *PLACEHOLDERS.values())):
            texts.append(text)
    return texts


def _opening_line(cell: Any) -> str:
    lines = [line.strip() for line in cell.source.splitlines()]
    return str(next((line for line in lines if line and not line.startswith("# @title")), ""))


@dataclass(frozen=True)
class Trial:
    """A `chapter` whose download was run as `notebook`, to its end or until an `error`."""

    chapter: Chapter
    notebook: Any
    error: CellExecutionError | None

    @property
    def _pairs(self) -> list[tuple[Any, Any]]:
        """Each code cell of the book that ran, with its twin in the download."""
        ran = {cell.id: cell for cell in self.notebook.cells if cell.get("execution_count")}
        return [(cell, ran[cell.id]) for cell in self.chapter.cells if cell.id in ran]

    @property
    def _solutions(self) -> set[str]:
        return {cell.id for cells in solution_cells(self.chapter.cells).values() for cell in cells}

    def faults(self) -> list[str]:
        """Return all that went wrong: errors, warnings, failed checks and altered solutions."""
        faults, solutions = [], self._solutions
        for original, cell in self._pairs:
            where = f"cell {self.chapter.cells.index(original)} ({_opening_line(original)})"
            shown = "\n".join(_texts(cell))
            if any(out.get("metadata", {}).get("notice") == "failed" for out in cell.outputs):
                faults.append(f"{where}: {shown}")
            elif any(out.get("name") == "stderr" for out in cell.outputs):
                faults.append(f"{where} warns: {shown}")
            elif cell.id in solutions and not all(text in shown for text in _texts(original)):
                faults.append(f"{where}: this solution's result depends on the opening numbers")
        return faults + ([str(self.error)] if self.error else [])

    def outputs(self) -> tuple[list[str], list[str]]:
        """Return the chapter's text outputs that followed the numbers, and those that did not."""
        followed: list[str] = []
        stayed: list[str] = []
        for original, cell in self._pairs:
            if cell.id not in self._solutions and any(_texts(original)):
                name = f"cell {self.chapter.cells.index(original)} ({_opening_line(original)})"
                plain = [out.get("data", {}).get("text/plain", "") for out in cell.outputs]
                if _texts(cell) == _texts(original):
                    stayed.append(name)
                else:
                    followed.append("\n".join([name, *plain]))
        return followed, stayed

    def seconds_per_move(self) -> list[float]:
        """Return the processor time that each move of a live control took."""
        return [] if self.error else list(json.loads(self.notebook.cells[-1].outputs[-1].text))

    def save_pictures(self, folder: Path, prefix: str) -> None:
        """Write the figures of a trial that was run with `as_png` into `folder`."""
        folder.mkdir(parents=True, exist_ok=True)
        for original, cell in self._pairs:
            for output in cell.outputs:
                if png := output.get("data", {}).get("image/png"):
                    name = f"{prefix}-cell{self.chapter.cells.index(original):03}.png"
                    (folder / name).write_bytes(b64decode(png))


def try_numbers(chapter: Chapter, changes: str, *, as_png: bool = False) -> Trial:
    """Make `changes` to the opening numbers of the chapter's download, and run it."""
    plain = PlainMarkdown([chapter], Bibliography(ROOT / "book/references.bib"), "")
    notebook = handout(chapter.cells, plain, "", together=False)
    opening = parameters_cell(notebook.cells)
    opening.source = with_changes(opening.source, changes)
    notebook.cells.append(new_code_cell(_MOVE_CONTROLS))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
            if as_png and cell.id == "helpers":
                cell.source += _AS_PNG
    with tempfile.TemporaryDirectory() as folder:
        try:
            run_cells(notebook, Path(folder))
        except CellExecutionError as error:
            return Trial(chapter, notebook, error)
    return Trial(chapter, notebook, None)


def main(arguments: list[str]) -> int:
    """Report on each set of numbers, and return 1 if any went wrong."""
    parser = argparse.ArgumentParser("python -m publish.variations", description=__doc__)
    parser.add_argument("notebook", type=Path)
    parser.add_argument("changes", nargs="*", help='such as "rate = 2; servers = 3"')
    parser.add_argument("--pictures", type=Path, help="a folder for the figures")
    options = parser.parse_args(arguments)
    chapter, status = Chapter(options.notebook), 0
    listed = parameters_cell(chapter.cells).metadata.get("variations", [])
    for count, changes in enumerate(options.changes or listed, start=1):
        trial = try_numbers(chapter, changes, as_png=bool(options.pictures))
        followed, stayed = trial.outputs()
        print(f"== {changes}", "-- Followed the numbers:", *followed, sep="\n")
        print("-- Stayed the same:", *stayed, sep="\n")
        print(f"-- Slowest move of a control: {max(trial.seconds_per_move(), default=0):.2f} s")
        print("-- Faults:", *(trial.faults() or ["none"]), sep="\n")
        status |= bool(trial.faults())
        if options.pictures:
            trial.save_pictures(options.pictures, f"{chapter.name}-{count}")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
