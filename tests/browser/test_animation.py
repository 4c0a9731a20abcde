import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from animated_paths import HOSTILE, PATHS
from axe_playwright_python.sync_playwright import Axe
from drawn_networks import network_paths
from playwright.sync_api import expect
from pypdf import PdfReader

import qtheory as qt
from publish.slides import write_decks

FAULTS = (Path(__file__).parent / "slide_faults.js").read_text(encoding="utf-8")
# Counts customers by where they are on the screen, and asks the player nothing.
DRAWN = """figure => [...figure.querySelectorAll(".qa-lane")].filter(lane => lane.offsetWidth)
  .map(lane => {
    const boxes = name => [...lane.querySelectorAll(name)].map(e => e.getBoundingClientRect());
    const holds = (box, who) => who.x + who.width / 2 > box.left && who.y + who.height / 2 > box.top
      && who.x + who.width / 2 < box.right && who.y + who.height / 2 < box.bottom;
    const people = boxes(".qa-who"), [line] = boxes(".qa-line rect");
    const unseen = Number(lane.querySelector(".qa-line text")?.textContent ?? 0);
    const inLine = new Set(people.filter(who => line && holds(line, who)).map(who => who.x)).size;
    const busy = boxes(".qa-server").filter(desk => people.some(who => holds(desk, who))).length;
    return [inLine + unseen, busy, people.length - inLine - busy];
  })"""
SCRUB = """(slider, time) => {
  slider.value = time;
  slider.dispatchEvent(new Event("input"));
}"""
FRAMES = "async count => { while (count--) await new Promise(requestAnimationFrame) }"
# Stops the clock, once the frame that is already asked for has been drawn.
FREEZE = """() => new Promise(done => {
  requestAnimationFrame(() => setTimeout(done));
  window.requestAnimationFrame = () => 1;
})"""
SMALL = qt.replay([0, 1, 2, 7], [4, 2, 1, 3])


class Player:
    def __init__(self, page, figure=None):
        self.page, self.figure = page, figure or page.locator(".qt-animation").first
        self.slider = self.figure.locator("input")
        self.button = self.figure.locator(".qa-play")

    @property
    def time(self):
        return float(self.slider.input_value())

    def scrub(self, time):
        self.slider.evaluate(SCRUB, float(time))

    def drawn(self):
        """For each path: how many are in line, at a server, and astray."""
        return self.figure.evaluate(DRAWN)

    def wait_until_past(self, time):
        handle = self.slider.element_handle()
        self.page.wait_for_function(f"slider => slider.value > {time}", arg=handle)

    def stands_still(self):
        self.page.evaluate(FRAMES, 5)
        before = self.time
        self.page.evaluate(FRAMES, 70)
        return self.time == before


def numbers(path, time):
    return [path.number_at(time, "waiting"), path.number_at(time, "service"), 0]


@pytest.fixture
def show(visit, tmp_path):
    def shown(*animations, **options):
        body = "".join(animation._repr_html_() for animation in animations)
        file = tmp_path / "page.html"
        file.write_text(f"<!doctype html><meta charset=utf-8>{body}", encoding="utf-8")
        return Player(visit(file, **options))

    return shown


@pytest.fixture
def show_deck(visit, tmp_path):
    def shown(animation, before=""):
        output = {"data": {"text/html": animation._repr_html_()}}
        chapter = SimpleNamespace(
            name="deck",
            number=1,
            title="A deck",
            outline=f"## Watch\nA line of text.\n{before}@output it\n## After\nThe end.",
            cell=lambda name: SimpleNamespace(outputs=[output]),
        )
        write_decks([chapter], tmp_path)
        page = visit(tmp_path / "deck.html")
        page.wait_for_function("Reveal.isReady()")
        return Player(page)

    return shown


@pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
def test_what_is_drawn_is_what_the_path_records(show, path):
    player = show(qt.animate(path))
    edges = path.steps()[0]
    between = ((edges[:-1] + edges[1:]) / 2)[np.diff(edges) > 1e-9]
    for time in [path.begin, *np.random.default_rng(1).permutation(between)[:12], path.end]:
        player.scrub(time - path.begin)
        assert player.drawn() == [numbers(path, time)], time
    left = map(int, player.figure.locator(".qa-live .qa-exit tspan").all_text_contents())
    counts = path.counts
    losses = [count for count in (counts.blocked, counts.balked, counts.abandoned) if count]
    assert list(left) == [*losses, counts.served]


@pytest.mark.parametrize("name", ["everything", "long line", "no service"])
def test_customers_glide_to_where_the_path_puts_them(show, name):
    path, player = PATHS[name], show(qt.animate(PATHS[name]))
    player.figure.get_by_role("button", name="4×", exact=True).click()
    player.wait_until_past(path.end / 8)
    # Stop the frames without pausing, which would draw everyone afresh.
    player.page.evaluate(FREEZE)
    player.page.wait_for_function("!document.getAnimations().length", polling=300)
    expect(player.figure.locator(".qa-live .qa-who .qa-sign")).to_have_count(0)
    assert player.drawn() == [numbers(path, player.time)]


def test_progress_the_cursor_and_the_order_of_the_line(show):
    player = show(qt.animate(SMALL))
    player.scrub(3)
    view = player.figure.locator(".qa-live")
    assert view.locator("[stroke-dasharray]").get_attribute("stroke-dasharray") == "0.750 1"
    graph, cursor = (view.locator(name).bounding_box() for name in (".qa-graph", ".qa-cursor"))
    assert cursor["x"] == pytest.approx(graph["x"] + 0.3 * graph["width"], abs=1.5)
    people = sorted(view.locator(".qa-who").all(), key=lambda who: who.bounding_box()["x"])
    assert [who.text_content() for who in people] == ["3", "2", "1"]


def test_three_paths_keep_one_clock_and_a_record_that_ends_says_so(show):
    paths = {name: PATHS[name] for name in ("LCFS", "everything", "unfinished")}
    player = show(qt.animate(paths))
    for time in (3, 11, 19, 30):
        player.scrub(time)
        assert player.drawn() == [numbers(path, time) for path in paths.values()]
        assert ("record ended" in player.figure.inner_text()) == (time > 20)


def test_the_controls_work_by_keyboard(show):
    player = show(qt.animate(SMALL, unit="minutes"))
    press = player.page.keyboard.press
    player.wait_until_past(0)
    press("Tab"), press("Space")
    assert player.stands_still()
    expect(player.figure.get_by_role("status")).to_contain_text("in service")
    press("Tab"), press("Home")
    visited = []
    for key in ["ArrowRight"] * 5 + ["ArrowLeft"] * 3:
        press(key)
        visited.append(player.time)
    assert visited == [1, 2, 4, 6, 7, 6, 4, 2]
    said = player.figure.get_by_role("slider", name="Time").get_attribute("aria-valuetext")
    assert said == "Time 2.00 minutes. 2 waiting, 1 in service."
    press("End")
    assert (player.time, player.button.inner_text()) == (10, "Replay")
    for key in ["Tab"] * 5 + ["Enter"]:
        press(key)
    expect(player.figure.get_by_role("button", pressed=True)).to_have_text("4×")
    player.button.press("Enter")
    expect(player.button).to_have_text("Pause")
    expect(player.button).to_have_text("Replay", timeout=60_000)


def test_speed_scales_the_clock(show):
    player = show(qt.animate(SMALL), reduced_motion="reduce")
    # Frames are handed out one by one, so the machine's own pace does not come into it.
    player.page.evaluate(FRAMES, 5)
    player.page.emulate_media(reduced_motion="no-preference")
    player.page.evaluate("() => { window.requestAnimationFrame = call => window.due = call }")
    covered = []
    for speed in ("½×", "2×"):
        player.scrub(0)
        player.figure.get_by_role("button", name=speed).dispatch_event("click")
        player.button.dispatch_event("click")
        player.page.evaluate("() => { window.now ??= 0; due(now); due(now += 200) }")
        covered.append(player.time)
    assert covered[1] == pytest.approx(4 * covered[0])
    assert covered[0] > 0


def test_reduced_motion_waits_to_be_asked_and_then_steps(show):
    player = show(qt.animate(SMALL), reduced_motion="reduce")
    assert player.stands_still()
    assert player.button.inner_text() == "Play"
    player.button.click()
    seen = player.slider.evaluate("""async slider => {
      const times = new Set();
      while (slider.value < 4) {
        await new Promise(requestAnimationFrame);
        times.add(document.getAnimations().length ? "gliding" : Number(slider.value));
      }
      return [...times];
    }""")
    assert {2, 4} <= set(seen) <= {0, 1, 2, 4}


def test_several_on_a_page_are_independent_and_wait_to_be_seen(show):
    first = show(qt.animate(PATHS["long line"]), qt.animate(PATHS["everything"]), height=300)
    second = Player(first.page, first.page.locator(".qt-animation").last)
    first.wait_until_past(0)
    assert second.time == 0
    second.button.scroll_into_view_if_needed()
    second.wait_until_past(0)
    assert first.stands_still()


def test_it_starts_when_added_to_a_page_as_a_notebook_adds_it(show):
    player = show()
    for _ in range(2):
        player.page.evaluate(
            """html => {
              const [output, script] = ["div", "script"].map(tag => document.createElement(tag));
              output.innerHTML = html;
              script.textContent = output.querySelector("script").textContent;
              output.querySelector("script").replaceWith(script);
              document.body.replaceChildren(output);
            }""",
            qt.animate(SMALL)._repr_html_(),
        )
        player.wait_until_past(0)
        player.scrub(3)
        assert player.drawn() == [[2, 1, 0]]


def test_print_shows_the_still_wherever_the_clock_is(show):
    player = show(qt.animate(SMALL))
    player.scrub(9)
    text = PdfReader(io.BytesIO(player.page.pdf())).pages[0].extract_text()
    assert "2 waiting, 1 in service" in text
    assert "0 waiting" not in text and "Play" not in text and "×" not in text
    player.page.emulate_media(media="print")
    assert player.drawn() == [[2, 1, 0]]
    curve = player.figure.locator(".qa-graph svg:visible")
    expect(curve).to_have_css("clip-path", "none")
    expect(curve).to_have_css("opacity", "1")


def test_with_no_scripts_there_is_the_still(browser):
    page = browser.new_page(java_script_enabled=False)
    page.set_content(qt.animate(PATHS["long line"])._repr_html_())
    ((waiting, busy, astray),) = Player(page).drawn()
    assert (waiting, busy, astray) == (PATHS["long line"].steps()[1].max() - 1, 1, 0)
    expect(page.locator("button:visible, input:visible")).to_have_count(0)
    page.close()


def test_hostile_text_stays_text_and_fits_a_phone(show):
    paths = {HOSTILE: PATHS["hostile class"], "w" * 90: PATHS["everything"]}
    player = show(qt.animate(paths, unit=HOSTILE, alt=HOSTILE), width=390)
    player.scrub(5)
    assert player.figure.inner_text().count(HOSTILE) == 3
    assert player.page.evaluate("document.documentElement.scrollWidth") <= 390
    found = Axe().run(player.page, ".qt-animation", {"preload": False}).response["violations"]
    assert [rule["id"] for rule in found] == []


@pytest.mark.parametrize("names", [["everything"], ["everything", "most servers", "FCFS"]])
def test_it_fits_a_slide(show_deck, names):
    player = show_deck(qt.animate({name: PATHS[name] for name in names}))
    player.page.evaluate("Reveal.slide(1)")
    player.scrub(20)
    assert player.drawn() == [numbers(PATHS[name], 20) for name in names]
    assert player.page.evaluate(FAULTS) == []
    axis, controls = (
        player.figure.locator(name).bounding_box() for name in (".qa-axis:visible", ".qa-controls")
    )
    for part in player.figure.locator(".qa-live :is(.qa-stage, .qa-graph)").all():
        box = part.bounding_box()
        assert box["height"] > 50
        assert box["y"] + box["height"] <= axis["y"] <= controls["y"] - axis["height"]


def test_in_a_deck_it_plays_only_when_shown_and_shares_the_keys(show_deck):
    player = show_deck(qt.animate(PATHS["long line"]), before="--\n")
    page, press = player.page, player.page.keyboard.press
    for _ in ("the title slide", "the step before"):
        assert player.stands_still() and player.time == 0
        press("Space")
    player.wait_until_past(0)
    player.button.press("Space")
    expect(player.button).to_have_text("Play")
    paused_at = player.time
    player.slider.press("ArrowRight")
    assert player.time > paused_at
    assert page.evaluate("Reveal.getIndices().h") == 1
    player.button.press("Enter")
    press("ArrowRight")
    assert page.evaluate("Reveal.getIndices().h") == 2
    assert player.stands_still()
    press("ArrowLeft")
    player.slider.press("Escape")
    press("Space")
    assert page.evaluate("Reveal.getIndices().h") == 2


# The number drawn at each station: each place belongs to the last name written before it.
AT_STATIONS = """figure => {
  const stage = [...figure.querySelectorAll(".qa-stage")].find(e => e.getClientRects().length);
  const people = [...stage.querySelectorAll(".qa-who")].map(e => e.getBoundingClientRect());
  const counts = [];
  for (const place of stage.querySelectorAll(".qa-line, .qa-pool, .qa-server")) {
    if (place.previousSibling.matches(".qa-name")) counts.push(0);
    const box = place.firstChild.getBoundingClientRect();
    const here = people.filter(who => who.left >= box.left && who.right <= box.right
      && who.top >= box.top && who.bottom <= box.bottom);
    counts[counts.length - 1] += new Set(here.map(who => who.x + " " + who.y)).size
      + Number(place.querySelector("text")?.textContent ?? 0);
  }
  return counts;
}"""


def at_stations(path, time):
    return [path.number_at(time, name) for name in path.network.stations]


def test_a_network_is_drawn_as_its_path_records_and_prints_as_a_still(show):
    for path in network_paths().values():
        player = show(qt.animate(path))
        for time in np.random.default_rng(1).uniform(0, path.end, 8):
            player.scrub(time)
            assert player.figure.evaluate(AT_STATIONS) == at_stations(path, time)
        player.page.emulate_media(media="print")
        still = player.figure.locator("qt-player").evaluate("player => player.story.still")
        assert player.figure.evaluate(AT_STATIONS) == at_stations(path, still)


# Returns the smallest lettering in pixels on the screen, and any captions that touch.
LETTERING = """figure => {
  const texts = [...figure.querySelectorAll(".qa-live .qa-stage text")].filter(e => e.textContent);
  const sizes = texts.map(e => parseFloat(getComputedStyle(e).fontSize) * e.getScreenCTM().a);
  const words = texts.filter(e => !e.closest(".qa-who, .qa-line, .qa-pool"));
  const touch = (a, b) => a.left < b.right + 4 && b.left < a.right + 4
    && a.top < b.bottom - 4 && b.top < a.bottom - 4;
  const touching = words.flatMap((a, i) => words.slice(0, i)
    .filter(b => touch(a.getBoundingClientRect(), b.getBoundingClientRect()))
    .map(b => [a.textContent, b.textContent]));
  return [Math.min(...sizes), touching];
}"""


def test_on_a_phone_it_is_legible_and_true_and_it_follows_a_turn_of_the_screen(show):
    shared = qt.sample_path(qt.kendall("M/M/1/PS", arrival_rate=0.9, service_rate=1), 30, seed=1)
    queues = [PATHS[name] for name in ("everything", "most servers", "unlimited servers")]
    paths = [*queues, shared, *network_paths().values()]
    page = show(*map(qt.animate, paths), width=358, reduced_motion="reduce").page
    for width, narrow_plans in ((358, len(paths)), (844, 0), (358, len(paths))):
        page.set_viewport_size({"width": width, "height": 720})
        expect(page.locator(".qa-scroll")).to_have_count(narrow_plans)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for path, figure in zip(paths, page.locator(".qt-animation").all(), strict=True):
            player, time = Player(page, figure), (path.end - path.begin) / 2
            player.scrub(time)
            smallest, touching = figure.evaluate(LETTERING)
            assert smallest >= 9 and touching == []
            if hasattr(path, "network"):
                assert figure.evaluate(AT_STATIONS) == at_stations(path, path.begin + time)
            elif path is shared:
                assert player.drawn() == [[0, path.number_at(path.begin + time), 0]]
            else:
                assert player.drawn() == [numbers(path, path.begin + time)]


def test_customers_travel_to_their_stations_on_a_slide(show_deck):
    path = network_paths()["classes"]
    player = show_deck(qt.animate(path))
    player.page.evaluate("Reveal.slide(1)")
    player.figure.get_by_role("button", name="4×", exact=True).click()
    player.wait_until_past(path.end / 3)
    player.page.evaluate(FREEZE)
    player.page.wait_for_function("!document.getAnimations().length", polling=300)
    assert player.figure.evaluate(AT_STATIONS) == at_stations(path, player.time)
    assert player.page.evaluate(FAULTS) == []


def test_the_front_page_plays_the_pharmacy(visit):
    player = Player(visit("book/intro.html"))
    player.wait_until_past(0)
    queues = [qt.kendall("M/M/1", arrival_rate=1 / gap, service_rate=1 / 8) for gap in (12, 10)]
    days = [qt.sample_path(queue, duration=600, seed=1) for queue in queues]
    for time in range(25, 600, 50):
        player.scrub(time)
        assert player.drawn() == [numbers(day, time) for day in days]


@pytest.mark.parametrize("folder", ["book", "slides"])
def test_chapter_one_plays_on_its_page_and_in_its_deck(visit, folder):
    player = Player(page := visit(f"{folder}/01-queueing-systems.html"))
    if folder == "slides":
        page.wait_for_function("Reveal.isReady()")
        page.evaluate("""Reveal.configure({fragments: false});
          Reveal.slide(Reveal.getSlides().findIndex(s => s.querySelector(".qt-animation")))""")
    player.figure.scroll_into_view_if_needed()
    player.wait_until_past(0)
    player.slider.press("Home")
    states = set()
    for _ in range(12):
        player.slider.press("ArrowRight")
        said = player.figure.locator(".qa-live .qa-count").all_inner_texts()
        drawn = player.drawn()
        assert said == [f"{waiting} waiting, {busy} in service" for waiting, busy, _ in drawn]
        states.add(str(drawn))
    assert len(states) > 2
    page.emulate_media(media="print")
    expect(player.button).to_be_hidden()
