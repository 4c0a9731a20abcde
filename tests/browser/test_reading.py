"""Reading the site as a person does: tapping, swiping, reloading and going back."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from publish.chapters import pages

CUT_OFF = (Path(__file__).parent / "cut_off.js").read_text(encoding="utf-8")
PHONE = {"width": 390, "height": 800, "has_touch": True, "is_mobile": True}
DESKTOP = {"width": 1280, "height": 720}
OPEN_FOLDS = "[...document.querySelectorAll('.toggle:not(.toggle-hidden)')].map(fold => fold.id)"
ADD_LINK = """(paragraph, href) => paragraph.append(
  Object.assign(document.createElement("a"), { href, text: "Follow" }))"""
OPEN_THE_REST = """() => {
  document.querySelectorAll(".toggle-hidden > * > .toggle-button").forEach(b => b.click());
  document.querySelectorAll("article details").forEach(fold => fold.open = true);
}"""
SETTLE = """async () => {
  await document.fonts.ready;
  for (let still = 0, last; still < 6; ) {
    await new Promise(requestAnimationFrame);
    const now = [scrollY, document.body.scrollHeight].join();
    [still, last] = [now === last ? still + 1 : 0, now];
  }
}"""
expect.set_options(timeout=30_000)


def top_of(page, element):
    page.evaluate(SETTLE)
    return element.evaluate("element => element.getBoundingClientRect().top")


def centre(page, element):
    element.evaluate("element => element.scrollIntoView({block: 'center', behavior: 'instant'})")
    page.evaluate(SETTLE)
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def swipe_left(page, element):
    x, y = centre(page, element)
    finger = page.context.new_cdp_session(page)
    for step in range(11):
        kind = "touchMove" if step else "touchStart"
        points = [{"x": x + 120 - 24 * step, "y": y}]
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize("name", pages())
def test_on_a_phone_every_fold_opens_at_a_tap_and_nothing_is_cut_off(visit, name):
    page = visit(f"{name}.html", reduced_motion="reduce", **PHONE)
    # The middle of a solution's title is its link. Playwright's own tap would take far longer.
    for title in page.locator(".solution > .admonition-title").element_handles():
        x, y = title.evaluate("""title => {
          title.scrollIntoView({block: "center", behavior: "instant"});
          const { x, y, width, height } = title.getBoundingClientRect();
          return [x + width / 2, y + height / 2];
        }""")
        page.touchscreen.tap(x, y)
    expect(page.locator(".solution.toggle-hidden")).to_have_count(0)
    page.evaluate(OPEN_THE_REST)
    page.evaluate(SETTLE)
    assert page.evaluate(CUT_OFF) == []


def test_the_search_for_cut_off_text_finds_both_kinds_of_fault(visit):
    page = visit("book/start.html", **PHONE)
    page.locator("article.bd-article").evaluate(
        "(article, html) => article.innerHTML = html",
        "".join(
            f'<div style="overflow: {kind}"><p style="width: 500px">{kind}</p></div>'
            for kind in ("hidden", "auto")
        ),
    )
    assert page.evaluate(CUT_OFF) == ["cut off, in : hidden", "scrolls with no sign, in : auto"]


def test_a_wide_formula_is_swiped_to_its_end_and_its_sign_follows(visit):
    page = visit("book/21-closed-networks.html", **PHONE)
    page.evaluate(SETTLE)
    formula = page.locator("section > div.math [data-more]").first.element_handle()
    assert formula.get_attribute("data-more") == "right"
    for _ in range(3):
        swipe_left(page, formula)
    page.wait_for_function("box => box.dataset.more === 'left'", arg=formula)
    assert page.evaluate("scrollX") == 0
    page.set_viewport_size({"width": 1280, "height": 800})
    page.wait_for_function("box => !box.dataset.more", arg=formula)


def test_a_fold_opens_from_any_part_of_its_title_and_no_other_moves(visit):
    page = visit("book/05-mm1.html")
    address = page.url
    page.evaluate("""document.querySelector(".tip.toggle > .admonition-title")
      .prepend(document.querySelector("span.math").cloneNode(true))""")
    for part in (
        ".solution > .admonition-title a",
        ".toggle > .admonition-title mjx-container",
        ".hint > .admonition-title",
        ".solution > .admonition-title svg",
    ):
        target = page.locator(part).first
        fold = target.evaluate("part => part.closest('.toggle').id")
        target.click()
        assert page.evaluate(OPEN_FOLDS) == [fold]
        assert page.locator(".toggle-button[aria-expanded=true]").count() == 1
        target.click()
        assert page.evaluate(OPEN_FOLDS) == []
    page.locator(".solution .toggle-button").first.press("Enter")
    assert len(page.evaluate(OPEN_FOLDS)) == 1
    assert page.url == address


def test_printing_opens_every_solution_and_none_is_remembered(visit):
    page = visit("book/05-mm1.html")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".toggle-hidden").count() == 0
    address = page.url
    page.goto(address.replace("05-mm1", "start"))
    page.goto(address)
    assert page.evaluate(OPEN_FOLDS) == []


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_reload_and_back_return_to_the_page_as_it_was_left(visit, device):
    page = visit("book/09-mmk.html", **device)
    page.locator(".tip.toggle > .admonition-title").first.click()
    page.locator("article details > summary").first.click()
    page.locator(".solution > .admonition-title").first.click()
    page.locator(".answer-box input").first.fill("1/9")
    page.locator(".solution > .admonition-title").last.click()
    paragraph = page.locator(".solution").last.locator("section > p").first
    for href in ("05-mm1.html", "#exercises"):
        centre(page, paragraph)
        address, folds, top = page.url, page.evaluate(OPEN_FOLDS), top_of(page, paragraph)
        page.reload()
        assert top_of(page, paragraph) == pytest.approx(top, abs=3)
        paragraph.evaluate(ADD_LINK, href)
        paragraph.get_by_role("link", name="Follow").click()
        page.wait_for_url(lambda now, before=address: now != before)
        page.evaluate(SETTLE)
        page.go_back()
        assert top_of(page, paragraph) == pytest.approx(top, abs=3)
        assert page.evaluate(OPEN_FOLDS) == folds
    assert page.locator("article details[open]").count() == 1
    assert page.locator(".answer-box input").first.input_value() == "1/9"
    # The place is not held against a reader who moves on.
    page.evaluate("scrollBy({top: -500, behavior: 'instant'})")
    assert top_of(page, paragraph) == pytest.approx(top + 500, abs=3)


def test_in_every_browser_answers_folds_and_the_place_outlast_a_reload_and_back(tab):
    title, box = "#ex-mm1-desk + .solution > .admonition-title a", "#ex-mm1-desk .answer-box"
    state = """([title, box]) => {
      const link = document.querySelector(title), boxes = [...document.querySelectorAll(box)];
      return {
        answers: boxes.map((box) => [box[0].value, box.querySelector("output").textContent]),
        isOpen: link.closest(".solution").offsetHeight > 150,
        top: link.getBoundingClientRect().top,
        progress: document.querySelector(".progress-badge")?.textContent,
      };
    }"""
    is_as_left = f"""([selectors, left]) => {{
      const now = ({state})(selectors), same = (key) => String(now[key]) === String(left[key]);
      return ["answers", "isOpen", "progress"].every(same) && Math.abs(now.top - left.top) < 4;
    }}"""
    tab.open("book/05-mm1.html", width=390, height=800)
    for place, text in enumerate(["≈ ¾", "3", "15 min"], start=1):
        tab.type(f"{box}:nth-of-type({place}) input", text)
        tab.press("Enter")
    tab.click(title)
    tab.run(  # The first thing in view is a box, which is hidden until its script has run.
        "(box) => scrollBy({top: document.querySelector(box).getBoundingClientRect().top - 5, "
        "behavior: 'instant'})",
        box,
    )
    tab.run(SETTLE)
    left = tab.run(state, [title, box])
    assert [verdict[:27] for _, verdict in left["answers"]] == [
        "right",
        "not yet: this looks like L,",
        "right",
    ]
    assert left["isOpen"] and left["progress"].startswith("2/")
    tab.reload()
    tab.wait(is_as_left, [[title, box], left])
    tab.go(tab.run("() => location.href.replace('05-mm1', 'start')"))
    tab.back()
    tab.wait(is_as_left, [[title, box], left])
    tab.run(OPEN_THE_REST)
    tab.run(SETTLE)
    assert tab.run(CUT_OFF.strip()) == []


def test_a_link_into_a_closed_solution_opens_it(visit):
    page = visit("book/05-mm1.html")
    address, solution = page.url, page.locator(".solution").last.get_attribute("id")
    page.goto(address.replace("05-mm1", "start"))
    page.goto(f"{address}#{solution}")
    assert page.evaluate(OPEN_FOLDS) == [solution]
    assert 0 <= top_of(page, page.locator(".solution").last) < 720


def test_the_contents_drawer_closes_over_the_section_chosen(visit):
    page = visit("book/05-mm1.html", **PHONE)
    drawer, heading = page.locator("#pst-secondary-sidebar-modal"), page.locator("#exercises > h2")
    for _ in range(2):  # The second time, the address does not change.
        page.locator(".secondary-toggle:visible").first.tap()
        drawer.get_by_role("link", name="Exercises").tap()
        expect(drawer).to_be_hidden()
        expect(heading).to_be_focused()
        assert 0 <= top_of(page, heading) < 200
        page.evaluate("scrollBy({top: -900, behavior: 'instant'})")
