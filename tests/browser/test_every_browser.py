"""The interactive parts, in Chromium, Firefox and WebKit. Starting a browser is slow, so each
test makes one visit and tries several things."""

import drivers
import pytest

CHAPTER = "book/05-mm1.html"
FRAME = """() => {
  const slider = document.querySelector(".present .qt-slider, article .qt-slider");
  const [image, ...others] = [...slider.querySelectorAll("img")].filter((i) => i.offsetWidth);
  const caption = slider.querySelector("b").textContent;
  const isRight = !others.length && image.naturalWidth > 100 && image.dataset.value === caption;
  return isRight && { place: Number(slider.querySelector("input").value), picture: image.src };
}"""
MATHS = """() => {
  const size = (selector) => document.querySelector(selector).getBoundingClientRect();
  const [above, below] = ["mjx-num", "mjx-den"].map((part) => size(`div.math ${part}`));
  const fonts = (status) => [...document.fonts].filter((font) => font.status === status);
  return {
    raw: document.querySelectorAll("article .math:not(:has(mjx-container))").length,
    isStacked: above.height > 10 && above.bottom <= below.top,
    loaded: fonts("loaded").map((font) => font.family.replaceAll('"', "")),
    failed: fonts("error").length,
    pageWidth: document.documentElement.scrollWidth,
  };
}"""
TARGET_IS_AT_THE_TOP = """() => {
  const { top } = document.querySelector(":target").getBoundingClientRect();
  return 0 <= top && top < 150;
}"""
CLOCK = "document.querySelector('.qt-animation input')"
TEN_FRAMES = "async () => { for (let i = 0; i < 10; i++) await new Promise(requestAnimationFrame) }"


def check_the_slider(tab, selector):
    tab.drag(selector, 0.5, 0)
    first = tab.wait(FRAME)
    tab.press("ArrowRight")
    second = tab.wait(FRAME)
    tab.drag(selector, 0.1, 1)
    last = tab.wait(FRAME)
    most = tab.run("(selector) => Number(document.querySelector(selector).max)", selector)
    assert [frame["place"] for frame in (first, second, last)] == [0, 1, most]
    assert len({frame["picture"] for frame in (first, second, last)}) == 3


def check_the_folds(tab):
    height = "() => document.querySelector('.solution').offsetHeight"
    assert tab.run(height) < 100
    tab.click(".solution > .admonition-title button")
    tab.wait(f"() => ({height})() > 150")
    tab.click(".solution > .admonition-title button")
    tab.wait(f"() => ({height})() < 100")
    tab.click("details.hide > summary", across=0.1)
    assert tab.text("details.hide[open] pre").strip()


def test_a_chapter_on_a_phone_has_its_maths_sliders_and_folds(tab):
    tab.open(CHAPTER, width=390, height=800)
    maths = tab.run(MATHS)
    assert (maths["raw"], maths["failed"], maths["isStacked"]) == (0, 0, True)
    assert {"MJXTEX", "MJXTEX-I", "Font Awesome 6 Free"} <= set(maths["loaded"])
    assert maths["pageWidth"] <= 390
    check_the_slider(tab, ".qt-slider input")
    check_the_folds(tab)


def test_a_link_leads_to_its_equation_and_back_returns(tab):
    tab.open(f"{CHAPTER}#equation-mm1-forward")
    tab.wait(TARGET_IS_AT_THE_TOP)
    link = "article section + section + section p > a[href^='0']"
    place = "(link) => document.querySelector(link).getBoundingClientRect().top"
    tab.run(f"(link) => scrollBy({{ top: ({place})(link) - 300, behavior: 'instant' }})", link)
    left_at = tab.run(place, link)
    tab.click(link, across=0.1)
    tab.wait("() => !location.href.includes('05-mm1') && document.readyState === 'complete'")
    tab.back()
    tab.wait(f"([link, top]) => Math.abs(({place})(link) - top) < 20", [link, left_at])


def test_an_animation_plays_pauses_and_is_dragged(tab):
    tab.open("book/01-queueing-systems.html")
    drawing = "() => document.querySelector('.qt-animation .qa-lane').innerHTML"
    tab.drag(".qt-animation input", 0.6, 0.3)
    tab.run(TEN_FRAMES)
    start, end = tab.run(f"() => [Number({CLOCK}.value), Number({CLOCK}.max)]")
    assert 0.2 < start / end < 0.4
    before = tab.run(drawing)

    tab.click(".qt-animation .qa-play")
    tab.wait(f"(start) => {CLOCK}.value > start", start)
    tab.wait(f"(before) => ({drawing})() !== before", before)
    tab.click(".qt-animation .qa-play")
    paused_at = tab.run(f"() => {CLOCK}.value")
    tab.run(TEN_FRAMES)
    assert tab.run(f"() => {CLOCK}.value") == paused_at


def test_a_deck_has_its_maths_and_obeys_the_keys_and_its_slider(tab):
    tab.open("slides/05-mm1.html")
    tab.wait("() => Reveal.isReady()")
    assert tab.run("() => document.querySelectorAll('.math:not(:has(mjx-container))').length") == 0
    tab.press("Space")
    tab.wait("() => Reveal.getIndices().h === 1")
    slide = tab.run("() => Reveal.getSlides().findIndex((s) => s.querySelector('.qt-slider'))")
    tab.run("(slide) => { Reveal.configure({ fragments: false }); Reveal.slide(slide) }", slide)
    tab.drag(".present .qt-slider input", 0.5, 0)
    assert tab.wait(FRAME)["place"] == 0
    tab.press("ArrowRight")
    tab.wait("(slide) => Reveal.getIndices().h === slide + 1", slide)


def test_an_error_in_a_script_is_noticed(tab):
    tab.open("book/start.html")
    tab.run(
        "() => { document.body.append("
        "Object.assign(document.createElement('script'), { text: 'noSuchFunction()' })) }"
    )
    tab.run(TEN_FRAMES)
    assert tab.script_errors()
    tab.script_errors = list


@pytest.mark.parametrize("start", [drivers.firefox, drivers.webkit])
def test_a_missing_browser_is_an_error_that_says_what_to_install(start, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="apt-get install firefox-esr"), start(tmp_path):
        pass
