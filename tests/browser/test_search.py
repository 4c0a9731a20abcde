import re
from functools import cache
from urllib.parse import parse_qs, urlencode, urlsplit

from playwright.sync_api import expect
from search_cases import CASES

from publish.pdf import SITE

PHONE = {"width": 390, "height": 800, "has_touch": True, "is_mobile": True}
FIRST_RESULT = """(result) => ({
  address: result.querySelector("a").getAttribute("href"),
  headings: [
    ...(result.querySelector(".search-place")?.textContent.split(" › ") ?? []),
    result.querySelector("a").textContent,
  ],
  excerpt: result.querySelector(".search-excerpt")?.textContent,
})"""
MARKS_IN_VIEW = """() => [...document.querySelectorAll("article .sought")]
  .filter((mark) => {
    const { top, bottom } = mark.getBoundingClientRect();
    return top > 40 && bottom < innerHeight;
  })
  .map((mark) => mark.textContent).join(" ")"""


def search_page(visit, query=None, **options):
    page = visit("search.html", **options)
    if query is not None:
        page.goto(f"{page.url}?{urlencode({'q': query})}")
        expect(page.locator("main .search-status")).to_contain_text("“", timeout=60_000)
    return page


def ask(page, query):
    """Type a query on the search page, and return the results once they are for it."""
    page.locator("main input[name=q]").fill(query)
    page.wait_for_function("q => new URLSearchParams(location.search).get('q') === q", arg=query)
    return page.locator("main .search-panel li")


@cache
def anchors(name):
    return set(re.findall(r' id="([^"]*)"', (SITE / name).read_text("utf-8")))


def places(result):
    address = urlsplit(result["address"])
    name = re.search(r"([\w-]+)\.html", address.path)[1]
    numbers = [
        found[1] for title in result["headings"] if (found := re.match(r"([\d.]+)\. ", title))
    ]
    is_exercise = result["headings"][-1].startswith("Exercise")
    return {name, f"{name}#{address.fragment}", *([] if is_exercise else numbers)}


def test_the_first_result_is_where_the_book_teaches_the_term(visit):
    page, wrong = search_page(visit), {}
    for query, expected in CASES.items():
        results = ask(page, query)
        first = results.first.evaluate(FIRST_RESULT) if results.count() else None
        if not (first and first["excerpt"] and places(first) & set(expected.split())):
            wrong[query] = first
    assert wrong == {}


def test_no_excerpt_can_show_tex_or_a_solution_and_every_link_has_its_target(visit):
    page = search_page(visit, "queue")
    passages = page.evaluate("qtSearch.passages")
    prose = [b["text"] for p in passages for b in p["blocks"] if not b.get("isCode")]
    assert len(prose) > 2000
    assert [text for text in prose if re.search(r"\\[a-zA-Z(\[]|[_^]\{|[\x00-\x08]", text)] == []
    assert [text for text in prose if text.startswith("Solution to")] == []
    links = {(p["page"], p["anchor"]) for p in passages}
    links |= {(p["page"], name[2]) for p in passages for name in p["names"]}
    assert [(name, at) for name, at in links if at and at not in anchors(name)] == []


def test_the_query_stays_text(visit):
    markup = "<img src=x onerror=\"document.title='run'\"> Erlang & <b>"
    page = search_page(visit, markup)
    expect(page.locator("main input[name=q]")).to_have_value(markup)
    assert page.locator("main .search-panel :is(img, b)").count() == 0
    for odd in (
        "<i>zzzqqq</i>",
        "constructor",
        "__proto__",
        "(*[\\",
        "%",
        "очередь",
        "x " * 500 + "y",
    ):
        ask(page, odd)
        assert page.locator("main .search-status").inner_text()
        assert page.locator("main .search-panel i").count() == 0
    page.goto(
        page.url.replace("search.html", "book/start.html").split("?")[0] + f"?highlight={markup}"
    )
    page.wait_for_function("'highlight' in qtSearch")
    assert page.locator("article img[src=x]").count() == 0


def test_a_guess_and_a_word_that_is_missing_are_owned_up_to(visit):
    page = search_page(visit, "Pollaczeck")
    status = page.locator("main .search-status")
    assert status.inner_text().endswith("results for “Pollaczek”.")
    ask(page, "Burke zzzqqq")
    assert re.fullmatch(
        r"The book does not have “zzzqqq”\. \d+ results for “Burke”\.", status.inner_text()
    )
    assert ask(page, "zzzqqq").count() == 0
    assert status.inner_text().startswith("Nothing was found for “zzzqqq”.")
    status.get_by_role("link", name="index").click()
    page.wait_for_url("**/subject-index.html")


def test_a_chapter_loads_the_search_only_when_it_is_used_and_never_mathjax(visit):
    page = visit("book/start.html")
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(page.url.replace("start", "05-mm1"))
    assert any("search.js" in url for url in asked)
    assert [url for url in asked if re.search(r"search-?index|search/|mathjax/.*\.js", url)] == []
    with page.expect_request("**/search-index.js"):
        page.keyboard.press("Control+k")


def test_on_a_phone_a_tap_leads_to_the_marked_words(visit, serious_violations):
    page = visit("book/start.html", color_scheme="dark", **PHONE)
    page.locator(".search-button__button:visible").first.tap()
    page.keyboard.type("little’s law")
    first = page.locator("dialog .search-panel li").first
    expect(page.locator("dialog .search-status")).to_contain_text("little’s law", timeout=60_000)
    assert first.locator(".search-excerpt mark").count()
    assert serious_violations(page, "#pst-search-dialog") == []
    box = page.locator("#pst-search-dialog").bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= 390 and box["y"] + box["height"] <= 800
    first.tap()
    page.wait_for_url("**/02-littles-law.html*")
    page.wait_for_function(f"({MARKS_IN_VIEW})().includes('Little’s')")
    assert "highlight" not in page.url


def test_the_results_page_is_accessible_and_back_returns_to_the_latest_query(
    visit, serious_violations
):
    page = search_page(visit, "Erlang")
    assert serious_violations(page, ".bd-search-container") == []
    ask(page, "M/M/c").first.click()
    page.wait_for_url("**/09-mmk.html*")
    page.wait_for_function(f"({MARKS_IN_VIEW})().includes('M/M/k')")
    page.go_back()
    assert parse_qs(urlsplit(page.url).query) == {"q": ["M/M/c"]}
    expect(page.locator("main .search-panel li").first).to_contain_text("M/M/k", timeout=60_000)


def test_a_word_far_down_its_section_is_brought_into_view(visit):
    page = visit("book/start.html", **PHONE)
    page.goto(page.url.replace("start.html", "bibliography.html?highlight=Whitt"))
    page.wait_for_function(f"({MARKS_IN_VIEW})().includes('Whitt')")


def test_an_index_that_does_not_load_is_reported_and_tried_again(browser):
    with browser.new_context() as context:
        page = context.new_page()
        page.route("**/search-index.js", lambda route: route.abort())
        page.goto(f"{SITE.as_uri()}/search.html?q=Burk")
        expect(page.locator("main .search-status")).to_contain_text("not be loaded", timeout=60_000)
        page.unroute("**/search-index.js")
        assert ask(page, "Burke").count()


def test_search_by_keyboard_alone(tab):
    tab.open("book/start.html")
    tab.press("Control+k")
    tab.write("Erlang-C")
    tab.wait("() => document.querySelector('dialog .search-status').innerText.includes('Erlang-C')")
    focused = "() => document.activeElement.textContent"
    tab.press("ArrowDown")
    first = tab.run(focused)
    tab.press("ArrowDown")
    assert tab.run(focused) != first
    tab.press("ArrowUp")
    assert tab.run(focused) == first
    tab.press("Enter")
    tab.wait(
        f"() => location.pathname.endsWith('09-mmk.html') && /Erlang C/.test(({MARKS_IN_VIEW})())"
    )
    tab.press("Escape")
    tab.wait("() => !document.querySelector('.sought')")

    tab.press("Control+k")
    tab.write("mm1k")
    tab.press("Enter")
    tab.wait("() => location.search === '?q=mm1k'")
    assert "M/M/1/K" in tab.text("main .search-panel li a")
