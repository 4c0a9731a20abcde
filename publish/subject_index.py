"""The index, from the chapters' `<!-- index: ... -->` comments and the glossary's terms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html import escape
from itertools import groupby
from posixpath import dirname, relpath
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from publish.chapters import GLOSSARY, INDEX, INDEX_COMMENT, pages


@dataclass(frozen=True)
class Mention:
    """A place where a term is taught. `label` is its section's number, or its page's title."""

    term: str
    sub_entry: str
    label: str
    href: str


@dataclass
class _Entry:
    text: str
    links: dict[str, str] = field(default_factory=dict)
    children: dict[str, _Entry] = field(default_factory=dict)


def parse(comment: str) -> list[tuple[str, str]]:
    """Return the terms and sub-entries of a comment's text."""
    entries = (" ".join(entry.split()).partition(",") for entry in comment.split(";"))
    return [(term.strip(), rest.strip()) for term, _, rest in entries if term.strip()]


def _is_content(node: nodes.Node) -> bool:
    return isinstance(node, nodes.Element) and not isinstance(node, nodes.Invisible | nodes.raw)


def mark_places(app: Sphinx, doctree: nodes.document) -> None:
    """Move each comment's entries to the block after it, so that the two print on one page."""
    for count, raw in enumerate(list(doctree.findall(nodes.raw))):
        if comments := INDEX_COMMENT.findall(raw.astext()):
            block: Any = raw.next_node(_is_content, descend=False, siblings=True) or raw.parent
            block["ids"].append(anchor := f"indexed-{count}")
            marks = [(*entry, anchor) for comment in comments for entry in parse(comment)]
            block["indexed"] = block.get("indexed", []) + marks
            raw[:] = [nodes.Text(INDEX_COMMENT.sub("", raw.astext()))]
    if app.env.docname == GLOSSARY:
        for term in doctree.findall(nodes.term):
            term["indexed"] = [(term.astext(), "", term["ids"][0])]


def _section_label(env: BuildEnvironment, docname: str, block: Any) -> str:
    numbers = env.toc_secnumbers.get(docname, {})
    while block is not None:
        if isinstance(block, nodes.section) and (number := numbers.get(f"#{block['ids'][0]}")):
            return ".".join(map(str, number))
        block = block.parent
    return ".".join(map(str, numbers.get("", ()))) or env.titles[docname].astext().lower()


def _mentions(env: BuildEnvironment) -> Iterator[Mention]:
    order = {name: place for place, name in enumerate(pages())}
    for docname in sorted(env.found_docs, key=lambda name: order.get(name, len(order))):
        for block in env.get_doctree(docname).findall(nodes.Element):
            marks: list[tuple[str, str, str]] = block.get("indexed", [])
            for term, sub_entry, anchor in marks:
                href = f"{relpath(docname, dirname(INDEX))}.html#{anchor}"
                yield Mention(term, sub_entry, _section_label(env, docname, block), href)


def sort_key(text: str) -> str:
    """Sort word by word, and take no notice of case, accents or the kind of dash."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\s–-]+", " ", re.sub("['’]", "", "".join(letters).casefold()))


def _list(entries: Iterable[tuple[str, _Entry]]) -> str:
    items = []
    for _, entry in entries:
        links = (f', <a href="{escape(to)}">{escape(text)}</a>' for text, to in entry.links.items())
        below = _list(sorted(entry.children.items())) if entry.children else ""
        shown = escape(entry.text.replace("'", "’"))
        items.append(f"<li><span>{shown}</span>{''.join(links)}{below}</li>")
    return f"<ul>{''.join(items)}</ul>"


def _initials_bar(anchors: dict[str, str]) -> str:
    jumps = (f'<a href="#{to}">{escape(initial.upper())}</a>' for initial, to in anchors.items())
    return f'<nav class="initials online-only" aria-label="Initials">{"".join(jumps)}</nav>'


def index_html(mentions: Iterable[Mention]) -> str:
    """Return the index, in alphabetical order under its initials."""
    top: dict[str, _Entry] = {}
    for mention in mentions:
        entry = top.setdefault(sort_key(mention.term), _Entry(mention.term))
        if mention.sub_entry:
            entry = entry.children.setdefault(
                sort_key(mention.sub_entry), _Entry(mention.sub_entry)
            )
        entry.links.setdefault(mention.label, mention.href)
    anchors, groups = {}, []
    for initial, entries in groupby(sorted(top.items()), key=lambda item: item[0][0]):
        anchors[initial] = anchor = f"initial-{ord(initial)}"
        shown = escape(initial.upper())
        groups.append(f'<p class="initial" id="{anchor}">{shown}</p>{_list(entries)}')
    return (
        f'{_initials_bar(anchors)}<div class="subject-index mathjax_ignore">{"".join(groups)}</div>'
    )


def _add_glossary_bar(doctree: nodes.document) -> None:
    """Put the terms in the index's order, under a link to the first with each initial."""
    (glossary,) = doctree.findall(addnodes.glossary)
    terms: Any = glossary[0]
    terms[:] = sorted(terms.children, key=lambda item: sort_key(item[0].astext()))
    anchors: dict[str, str] = {}
    for term in terms.findall(nodes.term):
        anchors.setdefault(sort_key(term.astext())[0], term["ids"][0])
    bar = nodes.raw("", _initials_bar(anchors), format="html")
    glossary.parent.insert(glossary.parent.index(glossary), bar)


def rewrite_always(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """A change to any page may change the index."""
    return [INDEX] if INDEX in env.found_docs else []


def fill_page(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Add the index to its page, and the A–Z bar to the glossary."""
    if docname == GLOSSARY:
        _add_glossary_bar(doctree)
    if docname == INDEX:
        section = next(iter(doctree.findall(nodes.section)))
        section += nodes.raw("", index_html(_mentions(app.env)), format="html")
