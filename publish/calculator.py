"""The calculator page: its markup, its scripts, and the links between it and the chapters."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

if TYPE_CHECKING:
    from publish.calculator_formulas import Step, Working

PAGE = "book/calculator"
STATIC = Path(__file__).resolve().parent.parent / "book" / "_static" / "calculator"
# In the order of loading. The first group needs no page, and is all that computes.
ENGINE = (
    "text", "kendall", "address", "inputs", "laws", "solve", "staffing", "answer", "python",
    "simulation",
)  # fmt: skip
SCRIPTS = (*ENGINE, "form", "results", "working", "plot", "charts", "animation", "main")

# Each chapter's opening problem: what to call it, and its address. See docs/calculator.md.
OPENING_PROBLEMS = {
    "01-queueing-systems": (
        "The coffee cart",
        "model=M/M/1&interarrival_time=5min&service_time=4min&name=Today"
        "&b.name=Automatic%20machine&b.model=M/D/1",
    ),
    "05-mm1": (
        "The pharmacy",
        "model=M/M/1&interarrival_time=12min&service_time=8min&name=Today"
        "&b.name=Next%20term&b.interarrival_time=10min",
    ),
    "06-birth-death": (
        "The workshop’s machines",
        "model=M/M/1/inf/8&interarrival_time=10h&service_time=1h&name=Eight%20machines"
        "&b.name=Twelve%20machines&b.population=12",
    ),
    "07-pasta": (
        "The inspection bench, with Poisson arrivals",
        "model=M/D/1&interarrival_time=1.75min&service_time=1min",
    ),
    "08-mm1k": (
        "The router’s buffer",
        "model=M/M/1/3&arrival_rate=800/s&service_time=1ms&name=Most%20of%20the%20day"
        "&b.name=The%20backup&b.arrival_rate=1250/s",
    ),
    "09-mmk": (
        "The call centre",
        "model=M/M/12&arrival_rate=200/h&service_time=3min&service_level=0.8&within=20s",
    ),
    "10-simulation": (
        "The report’s queue, solved exactly",
        "model=M/M/1&arrival_rate=0.95/min&service_rate=1/min",
    ),
    "11-mg1": (
        "The two printers",
        "model=M/G/1&interarrival_time=5min&service_time=3min&service_scv=4&name=Fast"
        "&b.name=Steady&b.model=M/D/1&b.service_time=4min",
    ),
    "12-batch-arrivals": (
        "The conference desk",
        "model=M/M/1&arrival_rate=48/h&service_time=1min&name=One%20by%20one"
        "&b.name=In%20groups&b.model=MX/M/1&b.mean_batch_size=2",
    ),
    "14-general-queues": (
        "The ultrasound scanner",
        "model=M/M/1&interarrival_time=15min&service_time=12min&name=Walk-in"
        "&b.name=Appointments&b.model=D/M/1",
    ),
    "15-when-models-break": (
        "The ticket window",
        "model=M/M/1&arrival_rate=48/h&service_time=1min",
    ),
    "18-phase-type": (
        "The repair shops, by approximation",
        "model=M/G/5&arrival_rate=12/h&service_time=15min&service_scv=1793/225",
    ),
}


def chapter_link(chapter: str) -> str:
    """Return the link to the calculator for the row under a chapter's title, if it has one."""
    if chapter not in OPENING_PROBLEMS:
        return ""
    address = escape(OPENING_PROBLEMS[chapter][1])
    return f'<a href="calculator.html#{address}">The opening problem in the calculator</a>'


def section_address(chapter: str, heading: str) -> str:
    """Return the address of a section, with the anchor that docutils makes of its heading."""
    return f"{chapter}.html#{nodes.make_id(heading)}"


def _step_html(step: Step) -> str:
    from publish.calculator_formulas import LOOKS
    from publish.mathml import MathML

    def piece(kind: str, *parts: str) -> str:
        return f'<math class="{kind}" displaystyle="true">{"".join(parts)}</math>'

    in_symbols, in_numbers = MathML(LOOKS), MathML(LOOKS, LOOKS.keys() - {"n", "j"})
    equals, formula = '<mo class="equals" form="infix">=</mo>', step.formula
    pieces = [
        piece("symbols", in_symbols.doprint(step.symbol), equals, in_symbols.doprint(formula))
    ]
    pieces.append(piece("numbers", equals, in_numbers.doprint(formula)))
    if step.symbol.is_Symbol:
        pieces.append(piece("value", equals, in_numbers.doprint(step.symbol)))
    return f'<li><span>{step.words}</span><div class="calc-equation">{"".join(pieces)}</div></li>'


def _working_html(family: str, working: Working) -> str:
    links = " and ".join(
        f'<a href="{section_address(chapter, heading)}">{escape(heading)}</a> '
        f"(Chapter&nbsp;{int(chapter[:2])})"
        for chapter, heading in working.sections
    )
    return (
        f'<template data-family="{family}"><ol>{"".join(map(_step_html, working.steps))}</ol>'
        f'<p class="calc-derived">For the derivation, see {links}.</p></template>'
    )


def page_html() -> str:
    """Return the calculator's markup, with a template of formulas for each family."""
    from publish.calculator_formulas import LOOKS, workings

    examples = (
        f'<li><a href="#{escape(address)}">{title}</a> <span>Chapter {int(chapter[:2])}</span></li>'
        for chapter, (title, address) in OPENING_PROBLEMS.items()
    )
    symbols = (f'<math data-name="{name}">{look}</math>' for name, look in LOOKS.items())
    markup = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    return Template(re.sub(r"<!--.*?-->\n", "", markup, flags=re.DOTALL)).substitute(
        first_address=escape(OPENING_PROBLEMS["09-mmk"][1]),
        examples="".join(examples),
        symbols="".join(symbols),
        workings="".join(_working_html(*entry) for entry in workings().items()),
    )


class _Calculator(SphinxDirective):
    """The directive `calculator`, which stands for the whole of the interactive part."""

    def run(self) -> list[nodes.Node]:
        here = Path(__file__).parent
        for source in [*here.glob("calculator*.*"), here / "mathml.py", *STATIC.iterdir()]:
            self.env.note_dependency(str(source))
        return [nodes.raw("", page_html(), format="html")]


def _load_scripts(app: Sphinx, page: str, *_: Any) -> None:
    if page == PAGE:
        app.add_css_file("calculator/calculator.css", priority=900)
        for name in SCRIPTS:
            app.add_js_file(f"calculator/{name}.js", loading_method="defer")


def setup(app: Sphinx) -> dict[str, Any]:
    """Register with Sphinx."""
    app.add_directive("calculator", _Calculator)
    app.connect("html-page-context", _load_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
