"""The calculator as a reader meets it. Its numbers are checked in test_calculator_numbers.py."""

import re
from urllib.parse import quote, urlsplit

import pytest
from calculator_queues import FAMILIES, cases
from playwright.sync_api import expect

import qtheory as qt
from publish.calculator import OPENING_PROBLEMS
from publish.pdf import SITE

PAGE = "book/calculator.html"
THREE = "model=M/M/3&arrival_rate=2&service_rate=1"
PAIR = (
    "model=M/M/3/6/9+M&arrival_rate=30/h&service_time=1min&patience=3min&service_level=0.9"
    "&within=20s&name=Today&b.model=G/G/2&b.arrival_scv=2&b.service_scv=0.5"
)
SETTLED = "() => !document.querySelector('#calc[data-updating]')"
TEN_FRAMES = "async () => { for (let i = 0; i < 10; i++) await new Promise(requestAnimationFrame) }"


def go(page, address):
    """Follow a link to another queue, as from the list of examples."""
    page.evaluate(
        """(address) => new Promise((done) => {
          addEventListener("hashchange", () => setTimeout(done), { once: true });
          location.hash = address;
        })""",
        address,
    )
    return page


def form(page, letter="A"):
    return page.get_by_role("form", name=f"Scenario {letter}")


def field(page, label, letter="A"):
    return form(page, letter).get_by_label(label, exact=True)


def shown(page, metric):
    cells = page.locator(f"[data-metric='{metric}'] td").all_inner_texts()
    return [cell.replace("\u00a0", " ") for cell in cells]


def hash_of(page):
    return page.evaluate("location.hash").removeprefix("#")


def mean_wait(notation, arrival_rate, service_rate=1, **more):
    queue = qt.kendall(notation, arrival_rate=arrival_rate, service_rate=service_rate, **more)
    return f"{qt.solve(queue).Wq:.4g}"


def test_the_answer_follows_the_typing_and_survives_reload_and_back(visit):
    page = visit(PAGE)
    go(page, THREE).reload()
    assert shown(page, "Wq") == ["0.4444"]
    field(page, "Arrivals").press("End")
    page.keyboard.type(".75")
    field(page, "Servers").press("ArrowUp")
    edited = [mean_wait("M/M/4", 2.75)]
    assert shown(page, "Wq") == edited
    assert hash_of(page) == "model=M/M/4&arrival_rate=2.75&service_rate=1"
    page.reload()
    assert shown(page, "Wq") == edited

    page.get_by_role("link", name="The chance of waiting: Erlang C").click()
    page.wait_for_url("**/09-mmk.html#*")
    assert "Erlang C" in page.locator(":target > h2").inner_text()
    page.go_back()
    expect(field(page, "Arrivals")).to_have_value("2.75")
    assert shown(page, "Wq") == edited
    page.go_back()
    expect(field(page, "Arrivals")).to_have_value("2")
    assert shown(page, "Wq") == ["0.4444"]

    page.locator("#what-it-covers > h2 .headerlink").dispatch_event("click")
    page.wait_for_function("address => location.hash === '#' + address", arg=THREE)
    assert shown(page, "Wq") == ["0.4444"]


def test_the_controls_and_the_notation_write_each_other(visit):
    page = go(visit(PAGE), THREE)
    notation = field(page, "Model, in Kendall’s notation")
    page.get_by_role("button", name="Limits, impatience and variability").click()
    field(page, "Waiting places").fill("4")
    field(page, "Mean patience").fill("2")
    page.get_by_role("button", name="One server more").click()
    assert notation.input_value() == "M/M/4/8+M"
    assert shown(page, "Wq") == [mean_wait("M/M/4/8", 2, patience=qt.Exponential(mean=2))]

    notation.fill("")
    notation.press_sequentially("(m/m/2):(gd/∞/7)")
    labels = ("Servers", "Waiting places", "Population", "Mean patience")
    assert [field(page, label).input_value() for label in labels] == ["2", "", "7", ""]
    assert shown(page, "Wq") == [mean_wait("M/M/2/inf/7", 2)]

    field(page, "Arrivals").fill("3/4")
    notation.fill("M/E3/1")
    assert shown(page, "Wq") == [mean_wait("M/E3/1", 0.75)]
    field(page, "Service times are").select_option("G")
    field(page, "Variability of the service times (SCV)").fill("0")
    assert shown(page, "Wq") == [mean_wait("M/D/1", 0.75)]
    assert "approximation" not in page.locator("#calc-answer").inner_text()
    page.get_by_role("button", name="One server more").click()
    assert shown(page, "Wq")[0].startswith("≈")
    assert "Allen–Cunneen approximation" in page.locator("#calc-answer").inner_text()
    page.get_by_role("button", name="Unlimited").click()
    assert (notation.input_value(), shown(page, "L")) == ("M/G/∞", ["0.75"])

    field(page, "Unit of the service").select_option(label="minutes each")
    assert "arrival_rate=3/4/min&service_time=1min" in hash_of(page)
    field(page, "Unit of the arrivals").select_option(label="seconds apart")
    assert shown(page, "L") == ["80"]
    field(page, "Arrivals").fill("5m")
    assert "must be a number" in page.locator("#calc-answer").inner_text()


def test_a_call_centre_is_staffed_and_compared_by_touch(visit):
    page = visit(PAGE, width=390, height=800, has_touch=True, is_mobile=True)
    assert "14 servers" in page.locator("#calc-staffing").inner_text()
    page.get_by_role("button", name="Compare two").tap()
    page.locator("#calc-staffing button").last.tap()
    assert hash_of(page) == f"{OPENING_PROBLEMS['09-mmk'][1]}&b.model=M/M/14"
    assert shown(page, "Wq") == [f"{mean_wait(f'M/M/{k}', 1 / 18, 1 / 180)} s" for k in (12, 14)]

    # The answer is far below, so a line of it stays in sight while a field is changed.
    field(page, "Arrivals", "B").tap()
    expect(page.locator("#calc-glance")).to_be_in_viewport(ratio=1)
    page.wait_for_function(SETTLED)
    chart = page.locator("[data-chart=wait]")
    before = chart.locator(".calc-readout").inner_text()
    chart.locator(".calc-frame").tap()
    assert chart.locator(".calc-readout").inner_text() != before

    page.get_by_role("button", name="Remove scenario A").tap()
    assert hash_of(page).startswith("model=M/M/14&")
    page.go_back()
    expect(form(page, "B")).to_be_visible()
    page.get_by_role("button", name="Examples").tap()
    page.get_by_role("link", name="The pharmacy").tap()
    expect(field(page, "Arrivals", "B")).to_have_value("10")
    assert shown(page, "W") == ["24 min", "40 min"]


def test_the_charts_can_be_read_by_keyboard(visit):
    page = go(visit(PAGE), THREE)
    exact = qt.solve(qt.kendall("M/M/3", arrival_rate=2, service_rate=1))
    wait, number, load = page.locator(".calc-frame input").all()
    wait.press("Home")
    assert wait.get_attribute("aria-valuetext") == "44.4% wait at all."
    number.press("Home")
    number.press("ArrowRight")
    assert f"exactly 1 for {100 * exact.number.pmf(1):.3g}%" in number.get_attribute(
        "aria-valuetext"
    )
    load.press("ArrowRight")
    percent, value = re.findall(r"\d[\d.]*\d", load.get_attribute("aria-valuetext"))
    assert float(value) == pytest.approx(float(mean_wait("M/M/3", 0.03 * float(percent))), rel=2e-3)


REFUSALS = {
    "model=M/M/2&arrival_rate=2&service_rate=1": "unstable.*at least 3",
    "model=M/M/3&interarrival_time=0.1&service_time=0.3": "unstable.*at least 4",
    "model=M/M/1&arrival_rate=0.99999&service_rate=1": "limit of 99.99%",
    "model=M/M/100001&arrival_rate=2&service_rate=1": "limit of 100,000",
    "model=M/M/1+M&arrival_rate=2&service_rate=1&patience=1e6": "more than 200,000 customers",
    "model=M/M/1&arrival_rate=1e-12&service_rate=1": "Check their units",
    "model=M/M/1&arrival_rate=1e999&service_rate=1": "past the calculator’s limit",
    "model=M/M/3&arrival_rate=-2&service_rate=1": "arrival rate must be more than zero",
    "model=M/M/3&arrival_rate=2&service_time=1/0": "service time must be a number",
    "model=M/M/3&arrival_rate=1,500&service_rate=1": "two ways. Write 1500",
    "model=M/M/3&arrival_rate=2/h&service_rate=1": "has a unit, but another time has none",
    "model=M/M/3&arrival_rate=2/h": "Enter the mean service time",
    "model=M/M/2.5&arrival_rate=2&service_rate=1": "servers must be a whole number",
    "model=M/M/3/2&arrival_rate=2&service_rate=1": "counts those in service",
    "model=M/M/3+M&arrival_rate=2&service_rate=1": "Enter the mean patience",
    "model=M/M/3+D&arrival_rate=2&service_rate=1": "only exponential patience",
    "model=M/M/3/PS&arrival_rate=2&service_rate=1": "in order of arrival",
    "model=M/M&arrival_rate=2&service_rate=1": "reads arrivals/service/servers",
    "model=M/G/3&arrival_rate=2&service_rate=1": "Enter the SCV of the service times",
    "model=M/D/3/9&arrival_rate=2&service_rate=1": "limited line.*needs exponential service",
    "model=MX/M/3&arrival_rate=2&service_rate=1&batch_size=2": "at one server only",
    "model=%E0%A4%A&arrival_rate=2&service_rate=1": "reads arrivals/service/servers",
}


def test_input_with_no_answer_is_explained_and_leaves_no_stale_figure(visit):
    page = visit(PAGE)
    for address, explanation in REFUSALS.items():
        go(page, THREE)
        answer = go(page, address).locator("#calc-answer").inner_text()
        assert re.search(explanation, answer), address
        assert shown(page, "Wq") == []
        assert not page.locator("#calc-working").is_visible()
    go(page, f"{THREE}&service_level=80&within=1")
    assert shown(page, "Wq") == ["0.4444"]
    expect(page.get_by_label("Share to be served in time")).to_have_attribute(
        "aria-invalid", "true"
    )


def test_text_from_the_address_stays_text(visit):
    page, markup = visit(PAGE), "<img src=x onerror=alert(1)>"
    text = quote(markup, safe="")
    # A model needs its slashes, or the explanation has no part of it to repeat.
    model = f"{text}/M/1"
    names = ("name", "arrival_rate", "servers", "patience", "within", "b.name", "other")
    for address in [
        *(f"{THREE}&b.servers=4&{name}={text}" for name in names),
        f"{THREE}&{text}=1",
        f"model={model}",
    ]:
        go(page, address)
        assert page.locator("#calc img").count() == 0
        assert markup[:4] in page.locator("#calc").inner_text().lower(), address
        assert "onerror" not in "".join(page.locator("#calc-python pre").all_inner_texts())
    go(page, f"{THREE}&__proto__=1&constructor=2&service_scv=4&interarrival_time=9")
    notice = page.locator("#calc-ignored").inner_text()
    assert all(name in notice for name in ("__proto__", "service_scv=4", "interarrival_time=9"))


def test_an_address_means_the_same_after_passing_through_the_form(visit):
    page = visit(PAGE, permissions=["clipboard-read", "clipboard-write"])
    addresses = [address for _, address in OPENING_PROBLEMS.values()] + [
        PAIR,
        "servers=3&capacity=10&arrival_rate=2&service_rate=1&patience=4&b.model=M/M/3",
        "model=MX/M/1&arrival_rate=0.5&service_rate=1&batch_size=3&b.mean_batch_size=3",
        f"{THREE}&name=A%26B%20%3D%20100%25&b.interarrival_time=2&mean_wait=1/3",
    ]
    for address in addresses:
        before = go(page, address).locator("#calc-answer").inner_text()
        assert "Mean wait" in before
        assert not page.locator("#calc-ignored").is_visible(), address
        page.get_by_role("button", name="Copy link").click()
        copied = urlsplit(page.evaluate("navigator.clipboard.readText()")).fragment
        go(page, THREE)
        assert go(page, copied).locator("#calc-answer").inner_text() == before, address
        assert not page.locator("#calc-ignored").is_visible(), copied


def test_every_family_fits_a_phone_and_links_to_a_section_that_exists(visit):
    page, links = visit(PAGE, width=390, height=800, reduced_motion="reduce"), set()
    for case in cases(2 * len(FAMILIES), "drawn"):
        go(page, case.address)
        markup = page.locator("#calc").inner_html()
        assert not re.search("NaN|undefined|Infinity", markup), case.address
        assert page.locator("#calc-working mn:empty").count() == 0
        assert page.locator("#calc-working math").count() >= 6
        edge = "(all) => Math.max(...all.map((part) => part.getBoundingClientRect().right))"
        parts = page.locator("#calc :is(table, .calc-tiles p, .calc-card, .calc-equation, pre)")
        assert parts.evaluate_all(edge) <= 390, case.address
        links |= {a.get_attribute("href") for a in page.locator(".calc-derived a").all()}
    assert len(links) > 10
    for link in map(urlsplit, links):
        assert f'id="{link.fragment}"' in (SITE / "book" / link.path).read_text(encoding="utf-8")


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (390, "dark")])
def test_comparisons_and_errors_are_accessible(visit, serious_violations, width, scheme):
    page = visit(PAGE, width=width, color_scheme=scheme, reduced_motion="reduce")
    page.get_by_role("button", name="Examples").click()
    assert serious_violations(go(page, PAIR)) == []
    field(page, "Arrivals", "B").fill("many")
    page.wait_for_function(SETTLED)
    expect(field(page, "Arrivals", "B")).to_have_accessible_description(re.compile("be a number"))
    expect(page.locator("#calc-spoken")).to_contain_text(re.compile("Today: .* mean wait.* B: "))
    assert serious_violations(page) == []


def test_the_animation_waits_to_be_asked_if_motion_is_reduced(visit):
    for motion in ("no-preference", "reduce"):
        page = visit(PAGE, reduced_motion=motion)
        clock = page.locator("#calc-clock")
        page.evaluate(TEN_FRAMES)
        start = clock.inner_text()
        assert start.startswith("Time: 0\u00a0")
        page.locator("#calc-stages").scroll_into_view_if_needed()
        if motion == "reduce":
            page.evaluate(TEN_FRAMES)
            assert clock.inner_text() == start
            page.get_by_role("button", name="Play").click()
        page.locator("#calc-speed").select_option("16")
        page.wait_for_function(
            "/[1-9]\\sserved/.test(document.querySelector('.calc-counts').innerText)"
        )
        page.get_by_role("button", name="Pause").click()
        paused = clock.inner_text()
        page.evaluate(TEN_FRAMES)
        assert clock.inner_text() == paused != start


def test_only_the_calculators_page_loads_its_scripts_and_the_chapters_link_to_it():
    for path in (SITE / "book").glob("*.html"):
        html = path.read_text(encoding="utf-8")
        assert ("_static/calculator/" in html) == (path.stem == "calculator")
        assert ("The opening problem in the calculator" in html) == (path.stem in OPENING_PROBLEMS)


def test_the_calculator_works_in_every_browser(tab):
    wait = "(text) => document.querySelector('[data-metric=Wq] td')?.textContent === text"
    tab.open(f"{PAGE}#{THREE}", width=390, height=800)
    tab.wait(wait, "0.4444")
    tab.type("[data-field^=arrival_rate] input", "2.5")
    tab.click("[aria-label='One server more']")
    tab.wait(wait, mean_wait("M/M/4", 2.5))
    tab.reload()
    tab.wait(wait, mean_wait("M/M/4", 2.5))
    tab.back()
    tab.wait(wait, "0.4444")

    assert tab.run("""() => {
      const [above, below] = [...document.querySelector("#calc-working mfrac").children]
        .map((part) => part.getBoundingClientRect());
      return above.height > 5 && above.top + above.height / 2 < below.top;
    }""")
    assert tab.run("() => document.documentElement.scrollWidth") <= 390
    readout = tab.text(".calc-readout")
    tab.click(".calc-frame", across=0.8)
    assert tab.text(".calc-readout") != readout
    tab.click("#calc-stages")
    tab.wait("() => /[1-9]\\sserved/.test(document.querySelector('.calc-counts').textContent)")
