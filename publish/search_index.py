"""What the site's search looks through: the finished pages, cut into passages.

A passage is a section, an exercise, an entry of the glossary or a name in the reference. Beside
its text it has names, which say what it teaches: its title, its entries in the subject index,
its theorems and its terms in bold. `book/_static/search/ranking.js` weighs them.
"""

from __future__ import annotations

import json
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from bs4 import BeautifulSoup, Tag

from publish.chapters import INDEX
from publish.readable_text import line_of, with_maths_written_out

_NOTATION = "book/notation.html"
INDEX_FILE = "search-index.js"
_ARTICLE = re.compile(r'<article class="bd-article".*</article>', re.DOTALL)
# Drawings and folded code are most of a page, and would make it slow to parse.
_BULK = re.compile(r'<(svg|script|style|details)\b.*?</\1>| src="data:[^"]*"', re.DOTALL)
_CODE = re.compile(r"(?<=<pre>).*?(?=</pre>)", re.DOTALL)
# An excerpt must not give an answer away, nor quote what the reader will not find on the page.
_LEFT_OUT_TAGS = frozenset(["figure", "nav"])
_LEFT_OUT_CLASSES = frozenset(
    ["solution", "hint", "headerlink", "chapter-links", "toctree-wrapper", "paper-only", "qt-table"]
)
_HEADINGS = ("h1", "h2", "h3", "h4")
_NUMBERED = re.compile(r"(?:(\d+(?:\.\d+)*)\. )?(.*)")
_RECAPS = ("Your turn", "Summary", "Notes and further reading", "Exercises")


@dataclass
class Passage:
    """`names` holds a kind, the name, an anchor, and the number of the block that follows it."""

    page: str
    anchor: str
    kind: str
    title: str
    within: list[str]
    names: list[tuple[str, str, str, int]] = field(default_factory=list)
    blocks: list[dict[str, object]] = field(default_factory=list)

    def add_name(self, kind: str, name: str, anchor: str) -> None:
        # At a section's start, its heading is the better place to land.
        self.names.append((kind, name, anchor if self.blocks else self.anchor, len(self.blocks)))

    def add_text(self, element: Tag) -> None:
        if (line := line_of(element)).text:
            self.blocks.append({key: value for key, value in vars(line).items() if value})


def _article(html: str) -> Tag:
    found = _ARTICLE.search(html)
    html = with_maths_written_out(_BULK.sub("", found[0] if found else ""))
    return BeautifulSoup(
        _CODE.sub(lambda code: re.sub("<[^>]*>", "", code[0]), html), "html.parser"
    )


def _classes(element: Tag | None) -> list[str]:
    return element.get_attribute_list("class") if element else []


def _is_left_out(element: Tag) -> bool:
    classes = _classes(element)
    is_folded = "dropdown" in _classes(element.parent) and "admonition-title" not in classes
    is_hidden = is_folded or element.has_attr("hidden")
    return is_hidden or element.name in _LEFT_OUT_TAGS or not _LEFT_OUT_CLASSES.isdisjoint(classes)


def _is_theorem(element: Tag) -> bool:
    return "proof" in _classes(element) and bool(
        element.p and element.p.find(class_="caption-number")
    )


def _run_title_in(theorem: Tag) -> None:
    """Join a theorem's title to its first paragraph, as the title alone is a poor excerpt."""
    title, *paragraphs = theorem.find_all("p")
    if paragraphs:
        paragraphs[0].insert(0, f"{title.extract().text.strip()}. ")


def _index_entries(html: str) -> dict[str, list[tuple[str, str]]]:
    """Return the kind and text of each entry of the subject index, by the address it leads to."""
    entries = defaultdict(list)
    for item in _article(html).select(".subject-index li"):
        path = [*reversed(item.find_parents("li")), item]
        name = ", ".join(span.text for step in path for span in step.select(":scope > span")[:1])
        for link in item.select(":scope > a"):
            address = posixpath.join(posixpath.dirname(INDEX), unquote(str(link["href"])))
            kind = "entry" if len(path) == 1 else "subentry"
            entries[posixpath.normpath(address)].append((kind, name))
    return entries


class _PageReader:
    def __init__(self, page: str, entries: Mapping[str, list[tuple[str, str]]]) -> None:
        self.page, self.entries = page, entries
        self.passages: list[Passage] = []

    def read(self, html: str) -> list[Passage]:
        article = _article(html)
        for element in article.find_all(_is_left_out):
            element.clear()
        if section := article.find("section"):
            self._read(section, Passage(self.page, "", "", "", []))
        return self.passages

    def _start(self, parent: Passage, anchor: object, kind: str, title: str) -> Passage:
        within = [*parent.within, parent.title] if parent.title else []
        self.passages.append(Passage(self.page, str(anchor), kind, title, within))
        return self.passages[-1]

    def _start_section(self, section: Tag, heading: Tag, parent: Passage) -> Passage:
        title = line_of(heading).text
        number, name = _NUMBERED.findall(title)[0]
        if heading.name == "h1":
            passage = self._start(parent, "", "chapter" if number else "appendix", title)
            passage.add_name("page", name, "")
        else:
            kind = "recap" if name in _RECAPS else parent.kind
            passage = self._start(parent, section["id"], kind, title)
            passage.add_name("heading", name, "")
        if number:
            passage.add_name("number", f"{'Section' if parent.title else 'Chapter'} {number}", "")
        return passage

    def _start_definition(self, term: Tag, parent: Passage) -> Passage:
        anchor = str(term["id"])
        is_code = "sig" in _classes(term)
        title = anchor.removeprefix("qtheory.") if is_code else line_of(term).text
        passage = self._start(parent, anchor, "code" if is_code else "definition", title)
        passage.within = passage.within[:1]
        passage.add_name(passage.kind, title, "")
        return passage

    def _start_exercise(self, box: Tag, title: Tag, parent: Passage) -> Passage:
        passage = self._start(parent, box["id"], "exercise", line_of(title.extract()).text)
        passage.within = passage.within[:1]
        number, _, name = passage.title.partition(" (")
        passage.add_name("number", number, "")
        passage.add_name("exercise", name.removesuffix(")"), "")
        return passage

    def _passage_of(self, element: Tag, parent: Passage) -> Passage:
        if element.name == "section" and (heading := element.find(_HEADINGS, recursive=False)):
            return self._start_section(element, heading, parent)
        if "exercise" in _classes(element) and element.p:
            return self._start_exercise(element, element.p, parent)
        if (
            element.name == "dd"
            and (term := element.find_previous_sibling("dt"))
            and term.get("id")
        ):
            return self._start_definition(term, parent)
        return parent

    def _names(self, element: Tag) -> Iterator[tuple[str, str]]:
        yield from self.entries.get(f"{self.page}#{element['id']}", ())
        if _is_theorem(element) and element.p:
            number, _, name = line_of(element.p).text.partition(" (")
            yield from [("number", number), ("theorem", name.removesuffix(")"))]
        if "math" in _classes(element) and (label := element.find(class_="eqno")):
            yield "number", f"Equation {label.text.strip('()')}"

    def _read(self, element: Tag, passage: Passage) -> None:
        passage = self._passage_of(element, passage)
        if element.name == "dt" and element.get("id"):
            return
        for marked in [element, *element.find_all("span", id=True, recursive=False)]:
            if marked.get("id") and (marked is element or element.name != "section"):
                for kind, name in self._names(marked):
                    passage.add_name(kind, name, str(marked["id"]))
        if _is_theorem(element):
            _run_title_in(element)
        if element.name in ("p", "tr", "dt"):
            for bold in element.find_all("strong") if passage.kind == "chapter" else ():
                passage.add_name("bold", line_of(bold).text, str(element.get("id", passage.anchor)))
            for symbol in element.select("td:first-child .math") if self.page == _NOTATION else ():
                passage.add_name("symbol", line_of(symbol).text, passage.anchor)
            passage.add_text(element)
        elif element.name == "pre":
            calls = (line.strip() for line in element.text.splitlines() if "qt." in line)
            # A label for a plot may hold TeX.
            passage.blocks += [{"text": c, "isCode": True} for c in calls if not {*c} & {*"\\$"}]
        elif element.name not in _HEADINGS:
            for child in element.find_all(recursive=False):
                if child.name != "span":
                    self._read(child, passage)


def passages(pages: Mapping[str, str]) -> list[Passage]:
    """Return the passages of finished pages, each given under its path within the site."""
    index_page = f"{INDEX}.html"
    entries = _index_entries(pages.get(index_page, ""))
    return [
        passage
        for name, html in pages.items()
        if name != index_page
        for passage in _PageReader(name, entries).read(html)
    ]


def index_script(pages: Mapping[str, str]) -> str:
    """Return the index as a script, since a page opened from a folder cannot fetch JSON."""
    data = json.dumps([vars(passage) for passage in passages(pages)], separators=(",", ":"))
    return f"qtSearch.passages = {data};\n"
