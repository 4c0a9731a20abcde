import re
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from axe_playwright_python.sync_playwright import Axe
from bs4 import BeautifulSoup
from pypdf import PdfReader

from publish.chapters import Chapter, chapter_paths, pages
from publish.pdf import PDF_NAME, SITE

each_page = pytest.mark.parametrize("name", pages())
each_chapter = pytest.mark.parametrize("path", chapter_paths(), ids=lambda path: path.stem)
PROSE = """() => {
  const copy = document.querySelector("article.bd-article").cloneNode(true);
  copy.querySelectorAll("mjx-container, pre, code").forEach(element => element.remove());
  return copy.textContent;
}"""
OPEN_ALL = """() => {
  document.querySelectorAll(".toggle-hidden").forEach(box => box.classList.remove("toggle-hidden"));
  document.querySelectorAll("article details").forEach(box => box.open = true);
}"""
# Otherwise axe measures the contrast of a drop-down that is still fading in.
NO_FADING = "* { transition: none !important; animation: none !important }"
# Preloading fetches stylesheets by script, which a browser forbids for local files.
AXE_OPTIONS = {"preload": False, "resultTypes": ["violations"]}


def serious_violations(page):
    found = Axe().run(page, "article.bd-article", AXE_OPTIONS).response["violations"]
    return [
        (
            rule["id"],
            len(rule["nodes"]),
            rule["nodes"][0]["html"][:150],
            rule["nodes"][0]["failureSummary"],
        )
        for rule in found
        if rule["impact"] in ("serious", "critical")
    ]


@each_page
def test_a_page_on_a_desktop(visit, name):
    page = visit(f"{name}.html")
    page.add_style_tag(content=NO_FADING)
    page.evaluate(OPEN_ALL)
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert page.locator(".math:not(:has(mjx-container))").count() == 0
    assert re.findall(r"\\[a-zA-Z(\[]\w*|\$\S*|```|\{[a-z:-]+\}", page.evaluate(PROSE)) == []
    for alt in page.locator("article img").evaluate_all("images => images.map(image => image.alt)"):
        assert len(alt.split()) >= 8
    assert serious_violations(page) == []


@each_page
def test_a_page_on_a_phone_in_the_dark(visit, name):
    page = visit(f"{name}.html", width=390, height=800, color_scheme="dark")
    page.add_style_tag(content=NO_FADING)
    page.evaluate(OPEN_ALL)
    assert page.evaluate("document.documentElement.dataset.theme") == "dark"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    grounds = page.locator("article img").evaluate_all(
        "all => all.map(i => getComputedStyle(i).backgroundColor)"
    )
    assert set(grounds) <= {"rgb(255, 255, 255)"}
    assert serious_violations(page) == []


@each_chapter
def test_sliders_move_solutions_open_and_numbers_match_the_sheet(visit, try_slider, path):
    page = visit(f"book/{path.stem}.html")
    sliders = page.locator(".qt-slider").all()
    assert sliders
    for slider in sliders:
        try_slider(page, slider)
    titles = page.locator(".exercise > .admonition-title").all_inner_texts()
    sheet = nbformat.read(SITE / "sheets" / path.name, 4)
    on_sheet = re.findall(r"^## (Exercise [\d.]+):", "\n".join(c.source for c in sheet.cells), re.M)
    assert [re.match(r"Exercise [\d.]+", title)[0] for title in titles] == on_sheet
    solutions = page.locator(".solution")
    assert solutions.count() == len(Chapter(path).exercises())
    assert solutions.last.bounding_box()["height"] < 70
    solutions.last.locator("> .admonition-title button").click()
    page.wait_for_function("box => box.offsetHeight > 120", arg=solutions.last.element_handle())


def test_search_finds_erlang(visit):
    page = visit("search.html")
    page.goto(f"{page.url}?q=Erlang")
    page.locator("#search-results a[href*='09-mmk']").first.wait_for()


def test_the_phone_menu_opens(visit):
    page = visit("book/05-mm1.html", width=390, height=800)
    page.locator(".primary-toggle:visible").first.click()
    page.locator("a[href='06-birth-death.html']:visible").first.click()
    page.wait_for_url("**/06-birth-death.html")


def test_no_internal_link_is_broken_and_no_launch_button_is_invented():
    files = [*(SITE / "book").glob("*.html"), *(SITE / "slides").glob("*.html")]
    soups = {file: BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser") for file in files}
    anchors = {file: {tag["id"] for tag in soup.select("[id]")} for file, soup in soups.items()}
    broken = []
    for file, soup in soups.items():
        for tag in soup.select("[href], [src]"):
            link = urlsplit(tag.get("href") or tag.get("src") or "")
            target = (file.parent / unquote(link.path)).resolve() if link.path else file
            lacks_anchor = link.fragment and unquote(link.fragment) not in anchors.get(target, ())
            if not link.scheme and (not target.exists() or lacks_anchor):
                broken.append((file.name, link.geturl()))
    assert broken == []
    assert len(files) == len(pages()) + len(chapter_paths())
    is_configured = "\nrepository:" in (SITE.parent.parent / "_config.yml").read_text()
    assert (
        bool(soups[SITE / "book/05-mm1.html"].select(".dropdown-launch-buttons")) == is_configured
    )


def test_the_pdf_has_every_chapter_on_the_page_that_its_contents_give():
    book = PdfReader(SITE / PDF_NAME)
    chapters = [mark for mark in book.outline if not isinstance(mark, list)]
    contents = " ".join(" ".join(page.extract_text() for page in book.pages[1:8]).split())
    assert len(chapters) == len(pages())
    for mark in chapters:
        place = book.get_destination_page_number(mark)
        text, number = " ".join(book.pages[place].extract_text().split()), book.page_labels[place]
        assert mark.title in text
        assert text.endswith(number)
        assert f"{mark.title} {number}" in contents
