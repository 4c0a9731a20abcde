"""Makes the package's names into links to their entries, in the reference and the how-to pages."""

from __future__ import annotations

import inspect
import re
from collections import Counter
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

from publish.chapters import ROOT

REFERENCE = "book/reference"
PAGES = (REFERENCE, "book/coverage", "book/file-to-shifts", "book/reading-files")
# Such as qt.solve, Hawkes.with_mean_rate(r, ...) or plan.corrected().
_NAME = re.compile(r"(?:qt\.)?(\w+(?:\.\w+)?)(?:\(.*\))?")


def _say_what_is_returned(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Follow a function's summary with the classes of its results, where those have entries."""
    if what != "function" or "" not in lines:
        return
    page = (ROOT / f"{REFERENCE}.md").read_text(encoding="utf-8")
    returned = re.findall(r"\w+", str(inspect.signature(value).return_annotation))
    if classes := [f"``{word}``" for word in returned if f".{word}(" in page]:
        place = lines.index("")
        lines[place:place] = ["", f"Result: {' or '.join(classes)}."]


def _link_coverage(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    lines[:] = [line.replace('"What each route covers"', ":doc:`coverage`") for line in lines]


def short_names(full_names: list[str]) -> dict[str, str]:
    """Map `Plan.cover` and the like to full names, leaving out any that two entries share."""
    pairs = [(re.sub(r"^([a-z_\d]+\.)+", "", full), full) for full in full_names]
    counts = Counter(short for short, _ in pairs)
    return {short: full for short, full in pairs if counts[short] == 1}


def _entries_around(node: nodes.Element) -> list[Any]:
    """Return the signatures of the entries that hold `node`, the innermost first."""
    found = []
    while (node := node.parent) is not None:
        if isinstance(node, addnodes.desc):
            found.append(node[0])
    return found


def _meaning(literal: nodes.literal, known: dict[str, str]) -> str | None:
    """Return the name that `literal` stands for, unless it is the entry's own or an argument."""
    if not (match := _NAME.fullmatch(literal.astext())):
        return None
    around = _entries_around(literal)
    own = [signature.get("fullname", "") for signature in around]
    parameters = [*around[0].findall(addnodes.desc_parameter)] if around else []
    if (name := match[1]) in (p.astext().partition("=")[0] for p in parameters):
        return None
    choices = [f"{outer}.{name}" for outer in own] + [name]
    if "." in name:
        choices.append(name[0].upper() + name[1:])
    found = next((choice for choice in choices if choice in known), None)
    return None if found in own[:1] else found


def _link_names(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if docname not in PAGES:
        return
    entries = app.env.domaindata["py"]["objects"]
    known = short_names([name for name, entry in entries.items() if not entry.aliased])
    for literal in list(doctree.findall(nodes.literal)):
        is_free = not isinstance(literal.parent, nodes.reference | nodes.title)
        if is_free and (name := _meaning(literal, known)):
            page, anchor, *_ = entries[known[name]]
            literal.replace_self(
                make_refnode(app.builder, docname, page, anchor, literal.deepcopy())
            )


def connect(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-docstring", _say_what_is_returned, priority=900)
    app.connect("autodoc-process-docstring", _link_coverage)
    app.connect("doctree-resolved", _link_names)
