from typed_answers import CASES, entries_for, verdicts_in

from publish.answer_boxes import answer_boxes

TRY_EACH = """(box, texts) => Object.fromEntries(texts.map(text => {
  box.querySelector("input").value = text;
  box.requestSubmit();
  return [text, box.querySelector("output").textContent];
}))"""


def box_for(page, case):
    html = answer_boxes(entries_for(case))
    page.locator("article.bd-article").evaluate("(article, html) => article.innerHTML = html", html)
    return page.locator(".answer-box")


def test_a_box_gives_the_verdicts_that_python_gives_and_keeps_its_prompt_as_text(visit):
    page = visit("book/start.html")
    for case in CASES:
        expected = verdicts_in(case)
        box = box_for(page, case)
        assert box.evaluate(TRY_EACH, list(expected)) == expected
    prompt = 'P(N < 3) & "<b>more</b>"'
    box = box_for(page, {"prompt": prompt, "value": 1})
    assert box.locator("label").text_content() == prompt
    assert box.locator("button").get_attribute("aria-label") == f"Check: {prompt}"


def test_a_student_tries_an_exercise_by_keyboard(visit):
    page = visit("book/05-mm1.html")
    address, box = page.url, page.locator("#ex-mm1-desk .answer-box").first
    verdict = box.get_by_role("status", include_hidden=True)
    box.get_by_role("textbox", name="load").focus()
    page.keyboard.type("9/1\n")
    assert verdict.inner_text() == "not yet"
    page.keyboard.type("2")
    assert verdict.inner_text() == ""
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    assert verdict.inner_text() == "right"
    assert page.url == address
    page.emulate_media(media="print")
    assert not box.is_visible()


def test_a_student_on_a_phone_is_told_of_each_slip_and_never_the_answer(visit):
    page = visit("book/05-mm1.html", width=390, height=800, has_touch=True, is_mobile=True)
    exercise = page.locator("#ex-mm1-desk")
    assert "significant digits" in exercise.inner_text()
    box = exercise.locator(".answer-box", has_text="minutes")
    for text, verdict in {
        "0.25": "not yet: this looks like a time in hours",
        "20": "not yet: this looks like W,",
        "a quarter of an hour": "not checked: give one number",
        "15 h": "not checked: give this one in minutes",
        "15 min": "right",
    }.items():
        box.get_by_role("textbox").fill(text)
        box.get_by_role("button").tap()
        shown = box.locator("output").inner_text()
        assert shown.startswith(verdict) and "15" not in shown
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
