import math
import re
from xml.etree import ElementTree

import pytest
import sympy as sp
from bs4 import BeautifulSoup
from calculator_queues import FAMILIES, cases, worked_out

from publish import calculator
from publish.calculator_formulas import LOOKS, K, a, j, k, lam, mu, rho, workings
from publish.chapters import ROOT, Chapter
from publish.mathml import MathML


def given(queue):
    size = getattr(queue.arrivals, "size", None)
    return {
        "lambda": queue.arrivals.mean_rate,
        "mu": 1 / queue.service.mean,
        "theta": queue.patience and 1 / queue.patience.mean,
        "k": queue.servers,
        "K": queue.capacity,
        "m": queue.population,
        "g": size and size.mean,
        "b": size and size.mean,
        "arrival_scv": queue.arrivals.dispersion,
        "service_scv": queue.service.scv,
    }


def test_the_tests_know_every_family():
    assert set(workings()) == set(FAMILIES)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_working_leads_to_the_packages_answer(family):
    drawn = cases(6, f"formulas {family}", [family], most_servers=12)
    # The page shows the closed form of M/M/1/K only away from a load of 1, where it is 0/0.
    drawn = [case for case in drawn if family != "mm1k" or not math.isclose(case.queue.load, 1)]
    for case in drawn[:3]:
        found, expected = worked_out(workings()[family], given(case.queue)), case.solved()
        assert "L" in found
        for name in filter(lambda name: hasattr(expected, name), found):
            assert found[name] == pytest.approx(getattr(expected, name), rel=1e-9, abs=1e-14), name


def as_text(expression):
    """Flatten the MathML, with brackets round each part of a fraction or a script."""

    def flat(node):
        parts = [*map(flat, node)]
        marks = {"mfrac": "/", "msup": "^", "msub": "_", "munderover": ","}
        if node.tag in marks:
            return marks[node.tag].join(part if len(part) == 1 else f"[{part}]" for part in parts)
        return (node.text or "").replace("\u2062", "") + "".join(parts)

    return flat(ElementTree.fromstring(MathML(LOOKS).doprint(expression)))


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        (1 - rho, "1−ρ"),
        (lam / (k * mu), "λ/[kμ]"),
        (rho / (1 - rho) / mu / 2, "ρ/[2μ(1−ρ)]"),
        (rho ** (K + 1), "ρ^[K+1]"),
        ((1 - rho) ** 2, "[(1−ρ)]^2"),
        (-3 * rho / 2, "−[3ρ]/2"),
        (sp.exp(-a), "e^[−a]"),
        (sp.factorial(k - 1), "(k−1)!"),
        (sp.Sum(a**j / sp.factorial(j), (j, 0, k)), "∑,[j=0],k[a^j]/[j!]"),
        (a - (k - j), "j+a−k"),
    ],
)
def test_mathml_is_written_as_a_book_would(expression, text):
    assert as_text(expression) == text


def test_mathml_refuses_what_it_cannot_write():
    with pytest.raises(TypeError, match="no MathML for log"):
        MathML(LOOKS).doprint(sp.log(rho))


def test_the_formulas_taken_from_derive_are_in_the_books_form():
    assert as_text(workings()["mm1"].steps[1].formula) == "ρ/[μ(1−ρ)]"
    assert as_text(workings()["md1"].steps[1].formula) == "ρ/[2μ(1−ρ)]"
    assert as_text(workings()["mm1k"].steps[1].formula) == "[ρ^K(1−ρ)]/[1−ρ^[K+1]]"


def test_each_link_leads_to_a_heading_that_the_chapter_has():
    sections = {section for working in workings().values() for section in working.sections}
    for name, heading in sections:
        prose = Chapter(ROOT / "book" / f"{name}.ipynb").prose
        assert re.findall(r"^#{2,3} (.+)$", prose, re.MULTILINE).count(heading) == 1, heading


def test_the_page_has_a_template_for_each_family_and_loads_every_script():
    page = BeautifulSoup(calculator.page_html(), "html.parser")
    assert {template["data-family"] for template in page.select("[data-family]")} == set(FAMILIES)
    assert {path.stem for path in calculator.STATIC.glob("*.js")} == set(calculator.SCRIPTS)


def test_only_a_chapter_that_it_covers_links_to_the_calculator():
    assert calculator.chapter_link("13-hawkes") == ""
    link = BeautifulSoup(calculator.chapter_link("09-mmk"), "html.parser").a
    assert link["href"].startswith("calculator.html#model=M/M/12&arrival_rate=")
