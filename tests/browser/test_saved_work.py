"""What a reader's browser keeps: answers, open solutions and progress."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from publish.browser import PATIENCE
from publish.pdf import SITE

CHAPTER = "book/05-mm1.html"
ITEM = "qtheory:/course/:book/05-mm1"
# Readers' browsers hold records like this one, so every later release must open it.
VERSION_1 = (
    '{"version":1,"answers":{"ex-mm1-desk/load":{"text":"3/4","checked":true},'
    '"ex-mm1-desk/mean number waiting":{"text":"2.2","checked":false}},'
    '"open":["ex-mm1-desk/solution"],"right":1,"total":20}'
)
BLOCK_STORAGE = """for (const name of ["localStorage", "sessionStorage"]) {
  const get = () => { throw new DOMException("Access is denied", "SecurityError"); };
  Object.defineProperty(window, name, { get, configurable: true });
}"""
FILL_STORAGE = """() => {
  localStorage.clear();
  for (let size = 1 << 22, i = 0; size >= 1; i++) {
    try { localStorage.setItem(i, "x".repeat(size)); } catch { size >>= 1; }
  }
}"""
expect.set_options(timeout=30_000)


class TwoCopies(SimpleHTTPRequestHandler):
    """Serves the site under any one folder, as a host of several courses would."""

    def translate_path(self, path):
        return super().translate_path("/" + path.split("/", 2)[-1])

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def origin():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(TwoCopies, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def open_tab(browser, origin):
    """Open tabs that share one storage, which may first be given some items."""
    context, errors = browser.new_context(viewport={"width": 1280, "height": 720}), []
    context.set_default_timeout(PATIENCE)

    def opened(path=CHAPTER, folder="course", items=None, script=""):
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error.message))
        if items:
            page.goto(f"{origin}/{folder}/_static/favicon.svg")
            page.evaluate("items => { Object.assign(localStorage, items) }", items)
        if script:
            page.add_init_script(script)
        page.goto(f"{origin}/{folder}/{path}")
        return page

    yield opened
    context.close()
    # The theme's first script, which comes before any of ours, does not expect a refusal.
    assert set(errors) <= {"Access is denied"}


def box(page, number):
    return page.locator("#ex-mm1-desk .answer-box").nth(number)


def answer(page, number, text):
    box(page, number).get_by_role("textbox").fill(text)
    page.keyboard.press("Enter")


def shown(page):
    return page.locator("#ex-mm1-desk .answer-box").evaluate_all(
        "all => all.map(box => [box[0].value, box.querySelector('output').textContent])"
    )


def solution_text(page):
    return page.locator("#ex-mm1-desk + .solution section")


def stored(page):
    return page.evaluate(
        "Object.fromEntries(Object.entries(localStorage).filter(([k]) => k.startsWith('qtheory')))"
    )


def test_a_version_1_record_is_read_and_is_what_is_written(open_tab):
    page = open_tab(items={ITEM: VERSION_1})
    assert shown(page) == [["3/4", "right"], ["2.2", ""], ["", ""]]
    expect(solution_text(page)).to_be_visible()

    page = open_tab(folder="fresh")
    assert [*stored(page)] == [ITEM]
    answer(page, 0, "3/4")
    box(page, 1).get_by_role("textbox").fill("2.2")
    page.locator("#ex-mm1-desk + .solution > .admonition-title").click()
    total = page.locator(".answer-box").count()
    written = json.loads(stored(page)[ITEM.replace("course", "fresh")])
    assert written == json.loads(VERSION_1) | {"total": total}


def test_from_a_folder_work_is_kept_and_shown_in_the_contents(visit, serious_violations):
    page = visit(CHAPTER)
    total = page.locator(".answer-box").count()
    answer(page, 0, "ρ = 0.75")
    answer(page, 1, '<img src=x onerror="oops()">')
    answer(page, 2, "14")
    before = shown(page)
    assert [verdict[:7] for _, verdict in before] == ["right", "not che", "not yet"]
    assert f"1 of {total} answers right" in page.locator(".chapter-links").inner_text()
    assert serious_violations(page, "#your-progress, #ex-mm1-desk, .bd-docs-nav") == []

    page.locator(".bd-sidenav__home-link a").click()
    badge = page.get_by_role("img", name=f"1 of {total} answers right")
    expect(page.locator(".progress-badge")).to_have_text([f"1/{total}"])
    badge.click()
    expect(box(page, 0).locator("output")).to_have_text("right")
    assert shown(page) == before


def test_two_tabs_keep_each_others_answers(open_tab):
    first, second, other = open_tab(), open_tab(), open_tab("book/start.html")
    answer(first, 0, "0.75")
    expect(box(second, 0).locator("output")).to_have_text("right")
    answer(second, 1, "2.25")
    expect(box(first, 1).locator("output")).to_have_text("right")
    answer(first, 2, "15")
    expect(other.locator(".progress-badge")).to_contain_text("3/")
    second.reload()
    assert shown(second) == [["0.75", "right"], ["2.25", "right"], ["15", "right"]]


def test_clearing_can_be_undone_and_spares_other_sites_and_unknown_versions(open_tab):
    spared = {
        "qtheory:/course/old/:book/05-mm1": VERSION_1,
        "qtheory:/:book/05-mm1": VERSION_1,
        "qtheory:/course/:book/07-pasta": '{"version":2}',
    }
    another = {"qtheory:/course/:book/06-birth-death": VERSION_1}
    page = open_tab(items=spared | another | {ITEM: VERSION_1, "someone else's": "kept"})
    everything = stored(page)
    page.get_by_role("button", name="Clear this chapter").dblclick()
    assert shown(page) == [["", ""]] * 3
    expect(solution_text(page)).to_be_hidden()
    assert stored(page) == spared | another
    page.get_by_role("button", name="Undo").click()
    assert stored(page) == everything
    assert shown(page)[0] == ["3/4", "right"]
    expect(solution_text(page)).to_be_visible()

    page.get_by_role("button", name="Clear all chapters").click()
    page.reload()
    assert stored(page) == spared
    assert page.evaluate("localStorage[`someone else's`]") == "kept"
    assert shown(page) == [["", ""]] * 3
    expect(solution_text(page)).to_be_hidden()
    assert page.locator(".progress-badge").count() == 0


def test_a_record_of_an_unknown_version_is_left_as_it_is(open_tab):
    later = {ITEM: VERSION_1.replace('"version":1', '"version":2')}
    page = open_tab(items=later)
    answer(page, 1, "2.25")
    page.locator("#ex-mm1-desk + .solution > .admonition-title").click()
    assert shown(page) == [["", ""], ["2.25", "right"], ["", ""]]
    assert "another version" in page.locator("#ex-mm1-desk").inner_text()
    page.get_by_role("button", name="Clear this chapter").click()
    assert stored(page) == later


def test_damage_costs_no_more_than_what_is_damaged(open_tab):
    record = json.loads(VERSION_1) | {"open": 7, "right": "<b>", "added later": True}
    record["answers"] |= {"ex-mm1-desk/mean number waiting": None, "gone/x": {"text": "1"}}
    page = open_tab(items={ITEM: json.dumps(record), "qtheory:/course/:book/07-pasta": "null"})
    assert shown(page) == [["3/4", "right"], ["", ""], ["", ""]]
    answer(page, 2, "15")
    kept = json.loads(stored(page)[ITEM])
    assert (kept["right"], kept["added later"], kept["answers"]["gone/x"]) == (
        2,
        True,
        {"text": "1"},
    )

    page = open_tab(items={ITEM: VERSION_1[:50]})
    assert "damaged" in page.locator("#your-progress").inner_text()
    assert stored(page)[ITEM] == VERSION_1[:50]
    answer(page, 0, "0.75")
    page.reload()
    assert shown(page)[0] == ["0.75", "right"]


def check_that_a_phones_menu_opens(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator(".primary-toggle:visible").first.click()
    expect(page.locator("#pst-primary-sidebar-modal")).to_be_visible()
    page.keyboard.press("Escape")


def test_with_storage_blocked_the_boxes_work_and_say_that_nothing_is_kept(open_tab):
    page = open_tab(script=BLOCK_STORAGE)
    answer(page, 0, "0.75")
    assert shown(page)[0] == ["0.75", "right"]
    assert "blocks" in page.locator("#ex-mm1-desk").inner_text()
    assert page.locator("#your-progress").inner_text().startswith("1 of")
    page.get_by_role("button", name="Clear all chapters").click()
    assert shown(page)[0] == ["", ""]
    check_that_a_phones_menu_opens(page)


def test_with_storage_full_the_reader_is_told_and_answers_are_saved_once_there_is_room(open_tab):
    page = open_tab()
    page.evaluate(FILL_STORAGE)
    page.reload()
    check_that_a_phones_menu_opens(page)
    answer(page, 0, "0.75")
    assert "is full" in page.locator("#ex-mm1-desk").inner_text()
    page.evaluate("localStorage.removeItem('0')")
    answer(page, 1, "2.25")
    assert "is full" not in page.locator("#ex-mm1-desk").inner_text()
    page.reload()
    assert shown(page)[:2] == [["0.75", "right"], ["2.25", "right"]]
