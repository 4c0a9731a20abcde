"""The appendix on what each route covers is up to date, and true."""

import warnings

import pytest
from references import queue

import qtheory as qt
from publish import coverage
from publish.chapters import ROOT

TEXT = coverage.PAGE.read_text(encoding="utf-8")
TITLE = TEXT.splitlines()[0].removeprefix("# ")


def test_the_page_is_up_to_date():
    assert coverage.filled(TEXT) == TEXT, "run python -m publish.coverage"
    assert TEXT.count("<!-- generated") == len(coverage.tables())


@pytest.mark.parametrize(("name", "system"), coverage.examples().items(), ids=coverage.examples())
def test_each_mark_is_what_the_route_does(name, system):
    def mark(route, *arguments):
        try:
            with warnings.catch_warnings(action="ignore"):
                route(system, *arguments)
        except ValueError:
            return "–"
        return "yes"

    marks = [mark(qt.derive), mark(qt.solve), mark(qt.approximate), mark(qt.simulate, 1000)]
    assert f"| {name} | {' | '.join(marks)} |" in TEXT


def test_a_new_feature_needs_words():
    with pytest.raises(KeyError, match="set-up times"):
        coverage.takes(["set-up times"], {})


@pytest.mark.parametrize("route", [qt.derive, qt.solve, qt.approximate, qt.simulate])
def test_the_docstrings_the_refusals_and_the_readme_point_to_it(route):
    assert TITLE in route.__doc__
    with pytest.raises(ValueError, match=TITLE):
        route(queue("E2/D/2/PS", 1, patience=qt.Exponential(mean=1)))
    assert "book/coverage.md" in (ROOT / "README.md").read_text(encoding="utf-8")
