"""A student's session in JupyterLab, with a chapter and a sheet from the built bundle."""

import re
from zipfile import ZipFile

import pytest
from jupyterlab_driver import Notebook, serving
from playwright.sync_api import expect

from publish.browser import PATIENCE
from publish.pdf import SITE

# These share a server and a running chapter, and so one worker.
pytestmark = pytest.mark.xdist_group("jupyterlab")
ERRORS = '[data-mime-type="application/vnd.jupyter.stderr"], [data-mime-type$="jupyter.error"]'
SOON = {"timeout": PATIENCE / 10}


@pytest.fixture(scope="module")
def open_notebook(browser, tmp_path_factory):
    with ZipFile(SITE / "downloads/queueing-theory.zip") as bundle:
        bundle.extractall(folder := tmp_path_factory.mktemp("downloads"))
    with (
        serving(folder / "queueing-theory", tmp_path_factory.mktemp("jupyter")) as server,
        browser.new_context(viewport={"width": 1280, "height": 900}) as context,
    ):
        context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield lambda path: Notebook(context.new_page(), server, path)


def run_with_mean_service(notebook, minutes):
    cell = notebook.cell("mean_interarrival = 12")
    notebook.retype(cell, "mean_service = ", f"mean_service = {minutes}")
    notebook.run_all()


@pytest.fixture(scope="module")
def chapter(open_notebook):
    """Chapter 5, run with a customer every 12 minutes and a mean service of 9 in place of 8."""
    notebook = open_notebook("notebooks/05-mm1.ipynb")
    run_with_mean_service(notebook, 9)
    return notebook


def test_the_chapter_runs_to_its_end_and_calmly_notes_the_change(chapter):
    assert not chapter.page.evaluate("jupyterapp.listPlugins().some(id => id.includes('myst'))")
    assert chapter.page.locator(ERRORS).all_inner_texts() == []
    counts = chapter.execution_counts()
    assert counts == list(range(1, len(counts) + 1))
    shown = "\n".join(chapter.outputs.all_inner_texts())
    assert "The prose describes the original ones: mean_service = 8." in shown
    assert "did not pass" not in shown


def test_answers_stay_hidden_until_the_student_opens_them(chapter):
    worked = chapter.page.get_by_text("a quarter of an hour, or 15 minutes")
    result = chapter.outputs.filter(has_text="mean number waiting").first
    expect(worked).to_be_hidden()
    folds = chapter.outputs.locator("details")
    assert folds.count() >= 12
    assert chapter.page.locator(".jp-Notebook details[open]").count() == 0
    assert "2.25" not in result.inner_text()
    assert "qt.answers" not in chapter.page.locator(".jp-Notebook").inner_text()

    chapter.page.locator("summary", has_text="Solution").first.click()
    expect(worked).to_be_visible()
    result.locator("summary").click()
    assert "2.25" in result.inner_text()


def test_a_live_control_answers_the_keyboard_and_the_mouse(chapter):
    box = chapter.page.locator(".widget-vbox")
    # W = 1 / (1/9 - 1/12).
    expect(box).to_contain_text("from 36.0 to", **SOON)
    handle, picture = box.locator(".noUi-handle").first, box.locator("img")
    handle.click()
    for _ in range(2):
        before = picture.get_attribute("src")
        chapter.page.keyboard.press("ArrowRight")
        expect(picture).not_to_have_attribute("src", before, **SOON)
        expect(handle).to_be_focused()
    interarrival = float(box.locator(".widget-readout").first.inner_text())
    assert interarrival > 12
    expect(box).to_contain_text(f"from {1 / (1 / 9 - 1 / interarrival):.1f} to", **SOON)

    handle.drag_to(box.locator(".widget-label").first)
    expect(box).to_contain_text("has no steady state", **SOON)
    expect(picture).to_have_count(0)


def try_arrow_keys(slider):
    slider.click()
    slider.page.keyboard.press("Home")
    values = [float(slider.input_value())]
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft"):
        slider.page.keyboard.press(key)
        values.append(float(slider.input_value()))
        expect(slider).to_be_focused()
    assert values[0] < values[1] < values[2] > values[3]


def test_a_slider_keeps_the_arrow_keys(chapter):
    try_arrow_keys(chapter.page.locator(".qt-slider input").first)


# This one changes the shared chapter, and so comes after the others that use it.
def test_an_unstable_number_is_explained_with_no_traceback(chapter):
    run_with_mean_service(chapter, 13)
    (error,) = chapter.page.locator(ERRORS).all_inner_texts()
    assert error.startswith("UnstableQueueError")
    assert "1.08" in error
    assert "Traceback" not in error


@pytest.fixture(scope="module")
def sheet(open_notebook):
    notebook = open_notebook("sheets/05-mm1-sheet.ipynb")
    notebook.run_all()
    return notebook


def test_a_sheet_checks_an_answer(sheet):
    assert sheet.page.locator(ERRORS).all_inner_texts() == []
    question = sheet.cell("# mean wait, in minutes")
    for answer, verdict in [(20, "not yet"), (15, "right")]:
        sheet.retype(question, "answer = ", f"answer = {answer}")
        sheet.page.keyboard.press("Control+Enter")
        output = question.locator(".jp-OutputArea-output")
        expect(output).to_have_text(re.compile(rf"^\W*{verdict}", re.I), **SOON)


def test_an_animations_time_bar_keeps_the_arrow_keys(sheet):
    queue = 'qt.kendall("M/M/1", arrival_rate=1, service_rate=2)'
    cell = sheet.cell("qt.use_style()")
    sheet.retype(cell, "qt.use_style()", f"qt.animate(qt.sample_path({queue}, 10, seed=1))")
    sheet.page.keyboard.press("Control+Enter")
    try_arrow_keys(sheet.outputs.locator('input[type="range"]'))
