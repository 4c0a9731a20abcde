"""Print the built site as one PDF, with contents and page numbers: `python -m publish.pdf`."""

from __future__ import annotations

import io
from dataclasses import dataclass
from html import escape
from pathlib import Path

from playwright.sync_api import Page
from pypdf import PdfReader, PdfWriter

from publish.browser import chromium, open_file
from publish.chapters import ROOT, pages

SITE = ROOT / "_build" / "html"
PDF_NAME = "queueing-theory.pdf"
_MARGINS = {"top": "18mm", "bottom": "20mm", "left": "18mm", "right": "18mm"}
# Paper has no drop-downs, and a link to a file on this machine would be dead for a reader.
_FOR_PAPER = """() => {
  const article = document.querySelector("article.bd-article");
  article.querySelectorAll(".toggle-hidden").forEach(box => box.classList.remove("toggle-hidden"));
  article.querySelectorAll(
    ".headerlink, .chapter-links, .online-only, .toggle-button, .copybtn, details.hide, " +
    ".qt-slider input, .toctree-wrapper"
  ).forEach(element => element.remove());
  article.querySelectorAll("a:not([href^='#']):not([href^='http'])")
    .forEach(a => a.removeAttribute("href"));
  document.body.replaceChildren(article);
  document.body.className = "bd-content paper";
  return [...article.querySelectorAll("h1, h2")].map(heading => heading.textContent.trim());
}"""
_FRONT_STYLE = """<style>
body { font: 11pt/1.5 system-ui, sans-serif; margin: 0; }
.cover { padding-top: 70mm; break-after: page; }
.cover h1 { font-size: 40pt; margin: 0; color: #005a8c; }
.cover p { font-size: 15pt; }
.entry { display: flex; gap: 0.5em; font-size: 9.5pt; margin-left: 2em; }
.entry.chapter { font-size: 11pt; font-weight: bold; margin: 0.8em 0 0; break-after: avoid; }
.entry i { flex: 1; border-bottom: 1px dotted #999; margin-bottom: 0.4em; }
.folio { height: 290mm; display: flex; align-items: end; justify-content: center; }
.folio { font-size: 9pt; break-after: page; }
</style>"""


@dataclass(frozen=True)
class Entry:
    """A line of the contents. `page` counts from 1 at the introduction."""

    title: str
    page: int
    is_chapter: bool


def _print(page: Page, *, margins: bool = True, outline: bool = False) -> PdfReader:
    content = page.pdf(
        format="A4", margin=_MARGINS if margins else None, print_background=True,  # type: ignore[arg-type]
        outline=outline, tagged=outline,
    )  # fmt: skip
    return PdfReader(io.BytesIO(content))


def _entries(part: PdfReader, headings: list[str], before: int) -> list[Entry]:
    """Find each heading's page from the outline that Chromium wrote."""
    top = part.outline
    marks = [top[0], *(m for m in (top[1] if len(top) > 1 else []) if not isinstance(m, list))]
    return [
        Entry(title, before + 1 + (part.get_destination_page_number(mark) or 0), i == 0)  # type: ignore[arg-type]
        for i, (title, mark) in enumerate(zip(headings, marks, strict=True))
    ]


def _front_matter(page: Page, entries: list[Entry]) -> PdfReader:
    lines = "".join(
        f'<div class="entry{" chapter" * entry.is_chapter}">'
        f"{escape(entry.title)}<i></i>{entry.page}</div>"
        for entry in entries
    )
    page.set_content(
        f'{_FRONT_STYLE}<div class="cover"><h1>Queueing Theory</h1>'
        f"<p>Derived, solved and simulated</p></div><h2>Contents</h2>{lines}"
    )
    return _print(page)


def write_pdf(site: Path) -> Path:
    """Write the PDF into the built site, and return its path."""
    body, entries = PdfWriter(), []
    with chromium() as browser:
        page = browser.new_page(color_scheme="light")
        for name in pages():
            open_file(page, site / f"{name}.html")
            headings = page.evaluate(_FOR_PAPER)
            part = _print(page, outline=True)
            entries += _entries(part, headings, len(body.pages))
            body.append(part, import_outline=False)
        page = browser.new_page()
        front = _front_matter(page, entries)
        numbers = range(1, len(body.pages) + 1)
        page.set_content(_FRONT_STYLE + "".join(f'<div class="folio">{n}</div>' for n in numbers))
        folios = _print(page, margins=False)
    for sheet, folio in zip(body.pages, folios.pages, strict=True):
        sheet.merge_page(folio)
        sheet.compress_content_streams()
    body.merge(0, front)
    offset, chapter = len(front.pages), None
    for entry in entries:
        parent = None if entry.is_chapter else chapter
        item = body.add_outline_item(
            title=entry.title, page_number=offset + entry.page - 1, parent=parent, is_open=False
        )
        chapter = item if entry.is_chapter else chapter
    body.set_page_label(0, offset - 1, "/r")  # type: ignore[arg-type]
    body.set_page_label(offset, len(body.pages) - 1, "/D")  # type: ignore[arg-type]
    body.add_metadata({"/Title": "Queueing Theory"})
    body.write(site / PDF_NAME)
    return site / PDF_NAME


def show_link(site: Path, *, shown: bool) -> None:
    """Put the link to the PDF on the front page, or take it off."""
    front_page = site / f"{pages()[0]}.html"
    empty = '<span class="pdf-link"></span>'
    link = f'<span class="pdf-link">, or as <a href="../{PDF_NAME}">one PDF</a></span>'
    html = front_page.read_text(encoding="utf-8").replace(link, empty)
    front_page.write_text(html.replace(empty, link) if shown else html, encoding="utf-8")


def main() -> None:
    """Print the site that `make book` built."""
    if not (SITE / "index.html").exists():
        raise SystemExit("There is no site to print. Build it first, with `make book`.")
    show_link(SITE, shown=False)
    print(f"wrote {write_pdf(SITE).relative_to(ROOT)}")
    show_link(SITE, shown=True)


if __name__ == "__main__":
    main()
