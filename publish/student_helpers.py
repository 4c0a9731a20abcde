"""Helpers that keep this notebook running when you change its numbers."""

# This file is copied into each chapter that students download, so that their copies go on working
# with any later package. It shares their variables, and so imports modules inside its functions.
from __future__ import annotations

import contextlib
import typing


def _notice(text: str, kind: str) -> None:
    from html import escape

    from IPython.display import display

    colour = "#e69f00" if kind == "failed" else "#56b4e9"
    style = f"border-left:4px solid {colour};padding:.3em .8em;max-width:50em"
    bundle = {"text/html": f'<p style="{style}">{escape(text)}</p>', "text/plain": text}
    display(bundle, raw=True, metadata={"notice": kind})


def _show(value: object) -> None:
    """Show the last expression of a cell, as Jupyter would if it were not inside a `with`."""
    from IPython.display import display

    if value is not None:
        display(value)


def _note_changes(**original: object) -> None:
    """Say which opening numbers differ from the book's."""
    changed = [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
        for name, value in original.items()
        if repr(globals().get(name)) != repr(value)
    ]
    if changed:
        _notice(
            "You have changed the opening numbers, and the figures and tables below follow yours. "
            f"The prose describes the original ones: {', '.join(changed)}. "
            "The exercises keep the numbers that they state.",
            "changed",
        )


def _reason(error: Exception) -> str:
    if isinstance(error, AssertionError) and not str(error):
        return ""
    return f" The reason given is: {str(error).rstrip('.')}."


@contextlib.contextmanager
def _check(claim: str) -> typing.Iterator[None]:
    """Run a check that should hold for any numbers. If it fails, say so and carry on."""
    try:
        yield
    except Exception as error:
        _notice(
            f"This check did not pass: {claim}{_reason(error)} If it uses a simulation, the run "
            "may be too short for your numbers, above all near full load. If you changed a formula "
            "or the kind of model, look there first.",
            "failed",
        )


@contextlib.contextmanager
def _check_book_figures() -> typing.Iterator[None]:
    """Run a check of figures that the prose quotes, which other numbers will not reproduce."""
    try:
        yield
    except Exception:
        _notice(
            "The numbers have changed, so the results here differ from the book's. "
            "The prose describes the original ones.",
            "changed",
        )


def _as_markdown(data: dict[str, str]) -> str:
    from base64 import b64encode

    if svg := data.get("image/svg+xml"):
        return f"![A figure](data:image/svg+xml;base64,{b64encode(svg.encode()).decode()})"
    if png := data.get("image/png"):
        return f"![A figure](data:image/png;base64,{png})"
    for kind in ("text/markdown", "text/latex", "text/html"):
        if kind in data:
            return data[kind]
    return f"```text\n{data.get('text/plain', '')}\n```"


@contextlib.contextmanager
def _solution() -> typing.Iterator[None]:
    """Run the code of a solution, and put all that it shows in a closed fold."""
    from IPython.display import display
    from IPython.utils.capture import capture_output

    with capture_output() as shown, _check("the solution's code confirms its answer."):
        yield
    parts = [output.data for output in shown.outputs]
    if printed := shown.stdout + shown.stderr:
        parts.insert(0, {"text/plain": printed.rstrip()})
    if parts:
        body = "\n\n".join(map(_as_markdown, parts))
        fold = f"<details><summary>Show the solution's result</summary>\n\n{body}\n\n</details>"
        notices = [out.metadata for out in shown.outputs if "notice" in out.metadata]
        display({"text/markdown": fold}, raw=True, metadata=notices[0] if notices else {})
