"""Hooks into the build of the site: runs the notebooks, then adds the slides and sheets."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from publish.chapters import ROOT, Chapter
from publish.execution import copy_from_cache, run_into_cache
from publish.pdf import PDF_NAME, show_link
from publish.sheets import write_sheets
from publish.slides import write_decks

_LOG = logging.getLogger(__name__)
_CHAPTER = re.compile(r"book/(\d\d-[\w-]+)")
_LINKS = (
    '<p class="chapter-links"><a href="../slides/{0}.html">Lecture slides</a>'
    '<a href="../sheets/{0}.ipynb" download>Problem sheet</a>'
    '<a href="../_sources/book/{0}.ipynb" download>This chapter as a notebook</a></p>'
)


def _switch_off_thebe(app: Sphinx) -> None:
    """Thebe needs the network, and Jupyter Book adds its script twice, which is an error."""
    for listener in list(app.events.listeners["env-before-read-docs"]):
        if listener.handler.__name__ == "init_thebe_core":
            app.disconnect(listener.id)


def _depend_on_package(app: Sphinx, docname: str, source: list[str]) -> None:
    for path in (ROOT / "qtheory").rglob("*.py"):
        app.env.note_dependency(str(path))


def _depend_on_styles(app: Sphinx, docname: str, source: list[str]) -> None:
    """Sphinx copies a changed stylesheet only if it has some page to rebuild."""
    if docname == app.config.root_doc:
        for path in (ROOT / "book" / "_static").iterdir():
            app.env.note_dependency(str(path))


def _cache(app: Sphinx) -> Path:
    return Path(app.env.mystnb_config.execution_cache_path)  # type: ignore[attr-defined]


def _executed(app: Sphinx, docname: str) -> Path:
    return Path(app.outdir).parent / "jupyter_execute" / f"{docname}.ipynb"


def _run_notebooks(app: Sphinx, env: BuildEnvironment, changed: list[str]) -> None:
    """Run the changed notebooks side by side, where Jupyter Book would take them in turn."""
    paths = [Path(env.doc2path(name)) for name in changed]
    notebooks = [path for path in paths if path.suffix == ".ipynb"]
    for path, succeeded in run_into_cache(notebooks, _cache(app)):
        _LOG.info("%s %s", "ran" if succeeded else "could not run", path.name)


def _keep_executed_copy(app: Sphinx, doctree: nodes.document) -> None:
    """Save the fresh outputs for the decks: from a cache, MyST-NB saves only the stored ones."""
    if _CHAPTER.fullmatch(name := app.env.docname):
        copy_from_cache(Path(app.env.doc2path(name)), _cache(app), _executed(app, name))


def _drop_stale_pdf(app: Sphinx, env: BuildEnvironment, changed: list[str]) -> None:
    if changed and (pdf := Path(app.outdir) / PDF_NAME).exists():
        pdf.unlink()
        show_link(pdf.parent, shown=False)


def _link_materials(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if found := _CHAPTER.fullmatch(docname):
        title = next(iter(doctree.findall(nodes.title)))
        title.parent.insert(1, nodes.raw("", _LINKS.format(found[1]), format="html"))


def _keep_punctuation_with_maths(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Stop a line from breaking between inline maths and the comma or full stop after it."""
    for maths in list(doctree.findall(nodes.math)):
        parent = maths.parent
        place = parent.index(maths)
        after = parent[place + 1] if place + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?!)]+", after)):
            unit = nodes.inline("", "", maths.deepcopy(), nodes.Text(marks[0]), classes=["nowrap"])
            parent[place : place + 2] = [unit, nodes.Text(after[marks.end() :])]


def _write_materials(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        site = Path(app.outdir)
        names = sorted(filter(_CHAPTER.fullmatch, app.env.found_docs))
        chapters = [Chapter(_executed(app, name)) for name in names]
        write_decks(chapters, site / "slides")
        write_sheets(chapters, site / "sheets")


def setup(app: Sphinx) -> dict[str, Any]:
    """Register with Sphinx."""
    os.environ["QTHEORY_PROGRESS"] = "0"
    # The matrices are small, so more threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app.connect("builder-inited", _switch_off_thebe)
    app.connect("source-read", _depend_on_package)
    app.connect("source-read", _depend_on_styles)
    app.connect("env-before-read-docs", _run_notebooks)
    app.connect("env-before-read-docs", _drop_stale_pdf)
    app.connect("doctree-read", _keep_executed_copy)
    app.connect("doctree-resolved", _link_materials)
    app.connect("doctree-resolved", _keep_punctuation_with_maths)
    app.connect("build-finished", _write_materials)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
