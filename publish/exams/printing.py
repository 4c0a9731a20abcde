"""Printing an exam's pages as PDFs, with Chromium."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

from playwright.sync_api import Error, Page
from pypdf import PdfWriter
from tqdm import tqdm

from publish.browser import chromium, open_file
from publish.exams.bank import ExamError, fault
from publish.exams.exam import Exam

_FOOTER = (
    '<div style="width: 100%; font: 9pt serif; text-align: center">{} · page '
    '<span class="pageNumber"></span> of <span class="totalPages"></span></div>'
)
_BAD_MATHS = """() => [...document.querySelectorAll("[data-mjx-error]")].map((error) => {
  const question = error.closest(".question");
  const questions = [...question.parentElement.querySelectorAll(".question")];
  return [questions.indexOf(question), error.dataset.mjxError];
})"""
_SHOW_ONLY = """(i) => {
  window.sheets ??= [...document.querySelectorAll("article")];
  document.querySelector("main").replaceChildren(sheets[i]);
}"""


def _print_each(page: Page, exam: Exam, path: Path, bar: Any) -> list[bytes]:
    """Print the variants one at a time, so that each numbers its own pages."""
    open_file(page, path)
    for index, message in page.evaluate(_BAD_MATHS):
        raise fault(exam.problems[index].path, None, f"its LaTeX cannot be typeset: {message}.")
    printed = []
    for i, variant in enumerate(exam.variants):
        page.evaluate(_SHOW_ONLY, i)
        printed.append(
            page.pdf(
                prefer_css_page_size=True,
                display_header_footer=True,
                header_template="<span></span>",
                footer_template=_FOOTER.format(variant.label),
            )
        )
        bar.update()
    return printed


def _join(parts: list[bytes], path: Path) -> None:
    joined = PdfWriter()
    for part in parts:
        # Printed on both sides, no sheet may hold pages of two students.
        if len(joined.pages) % 2:
            joined.add_blank_page()
        joined.append(io.BytesIO(part))
    joined.write(path)


def write_pdfs(exam: Exam, folder: Path) -> None:
    """Print the pages in `folder`, and each student's paper alone if there are variants."""
    try:
        # A paper and a marking scheme for each variant. A single pair is over too soon for a bar.
        count = 2 * len(exam.variants)
        bar = tqdm(total=count, desc="Printing", unit=" PDFs", leave=False, disable=count <= 2)
        with bar, chromium() as browser:
            page = browser.new_page()
            papers = _print_each(page, exam, folder / "paper.html", bar)
            schemes = _print_each(page, exam, folder / "marking.html", bar)
    except Error as error:
        reason = error.message.splitlines()[0]
        raise ExamError(f"The pages are written, but Chromium made no PDFs: {reason}") from None
    _join(papers, folder / "paper.pdf")
    _join(schemes, folder / "marking.pdf")
    for variant, paper in zip(exam.variants, papers, strict=True):
        if variant.number:
            (folder / "students" / f"paper-{variant.number}.pdf").write_bytes(paper)
