"""Makes a link that is named for a result lead to that result, and not to the top of its chapter.

The notebooks link to whole files, as in `[Little's law](02-littles-law.ipynb)`, so that the links
work in JupyterLab too. On the site, the link's text is looked up among that chapter's theorems and
index terms. For "Chapter 9", the glossary looks up its term, and the formula sheet its heading.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from publish.chapters import GLOSSARY
from publish.subject_index import sort_key

FORMULA_SHEET = "book/formula-sheet"
_CHAPTER = re.compile(r"(\d\d-[\w-]+)\.html")
_NUMBER = re.compile(r"(chapters? )?\d+")
# Other words for a result, each with a theorem's title or an index term to look for in its place.
ALIASES = {
    "batch": "batch arrival",
    "birth death": "birth-death process",
    "blind": "discipline, blind",
    "busy period started by given work": "busy period, started by given work",
    "confidence interval": "batch means",
    "cut argument": "cut equations",
    "entry rate of a birth death": "entry rate",
    "erlang b": "Erlang's loss formula",
    "erlang c": "Erlang's delay formula",
    "erlang density": "Erlang distribution",
    "erlang formula": "Erlang's delay formula",
    "exchangeable": "exchangeability",
    "exponential clock": "exponential races",
    "feed forward network": "tandem queues",
    "finite capacity": "capacity",
    "g/g/1 and g/g/k: kingman": "Kingman's approximation",
    "global balance": "balance equations",
    "hawkes arrival": "Hawkes process",
    "in group": "batch arrival",
    "intervals from simulation": "batch means",
    "m/m/k/k and m/g/k/k: erlang b": "Erlang's loss formula",
    "m/m/k: erlang c": "Erlang's delay formula",
    "open network": "Jackson's theorem",
    "rate that change": "non-homogeneous Poisson process",
    "rates that follow the clock": "non-homogeneous Poisson process",
    "renewal reward": "renewal-reward theorem",
    "scheduling by size": "shortest job first",
    "set one another off": "Hawkes process",
    "shuffle": "shuffling within bins",
    "time varying load": "non-homogeneous Poisson process",
    "wait in m/m/1": "waiting time, distribution in M/M/1",
    "what arrival": "PASTA",
    "what arrivals see": "PASTA",
}


def key(text: str) -> str:
    """Reduce a name to what matters: "The M/M/1 queues" and "M/M/1" have the same key."""
    plain = re.sub(r"^(the|an?) ", "", sort_key(text).strip())
    return re.sub(r"(?<=[^s])s$|(?<=ss)es$|(?<=ch)es$", "", re.sub(r" queues?$", "", plain))


def _names(title: str) -> Iterator[str]:
    """Yield a title, and each part of one such as "processor sharing (PS)" or "PASTA: ..."."""
    yield title
    yield from filter(str.strip, re.split(r"[():]", title))


def mark_results(app: Sphinx, doctree: nodes.document) -> None:
    """Record where a chapter has each result. A theorem comes before an index term."""
    if not _CHAPTER.search(f"{app.env.docname}.html"):
        return
    theorems: dict[str, str] = {}
    terms: dict[str, str] = {}
    sub_entries: dict[str, str] = {}
    for block in doctree.findall(nodes.Element):
        if block.get("label") and block.get("title") and "exercise" not in block["classes"]:
            for name in _names(str(block["title"])):
                theorems.setdefault(key(name), block["ids"][0])
        marks: list[tuple[str, str, str]] = block.get("indexed", [])
        if marks:
            # The index's own anchors are numbered, so they change when a chapter gains a term.
            anchor = nodes.make_id(f"about {' '.join(marks[0][:2])}")
            while anchor in (*terms.values(), *sub_entries.values()):
                anchor += "-again"
            block["ids"].append(anchor)
        for term, sub_entry, _ in marks:
            for name in _names(term):
                (sub_entries if sub_entry else terms).setdefault(key(name), anchor)
            terms.setdefault(key(f"{term}, {sub_entry}" if sub_entry else term), anchor)
    app.env.metadata[app.env.docname]["results"] = sub_entries | terms | theorems


def place_of(name: str, results: Mapping[str, str]) -> str | None:
    """Return the anchor for `name`, or else for the first of the things that it lists."""
    for part in [*_names(name), *re.split(r" and | for |, |: ", name)]:
        for wanted in (key(ALIASES.get(key(part), part)), key(part)):
            if wanted in results:
                return results[wanted]
    return None


def _subject(link: Any, docname: str) -> str:
    """Return what a link is to: its text, or if that is only a number, what it stands under."""
    if not _NUMBER.fullmatch(link.astext().lower()):
        return str(link.astext())
    holder = {GLOSSARY: nodes.definition_list_item, FORMULA_SHEET: nodes.section}.get(docname)
    while holder and link is not None:
        if isinstance(link, holder):
            return str(link[0].astext())
        link = link.parent
    return ""


def lead_to_results(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Add an anchor to each link to a chapter whose subject is one of that chapter's results."""
    if docname == app.config.root_doc:
        return  # its links are the chapters' titles
    for link in doctree.findall(nodes.reference):
        if chapter := _CHAPTER.fullmatch(link.get("refuri", "")):
            results = app.env.metadata.get(f"book/{chapter[1]}", {}).get("results", {})
            if anchor := place_of(_subject(link, docname), results):
                link["refuri"] += f"#{anchor}"


def connect(app: Sphinx) -> None:
    """Register with Sphinx. The index's marks must be made first."""
    app.connect("doctree-read", mark_results, priority=600)
    app.connect("doctree-resolved", lead_to_results)
