import base64
import json
import math
import re
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from typed_answers import CASES, entries_for, verdicts_in

import qtheory as qt
from publish.chapters import Chapter, chapter_paths

lam, mu, rho = sp.symbols("lambda mu rho", positive=True)


def key_for(prompt, value):
    return qt.answers({prompt: value}).entries[0]["key"]


def secret_in(entry):
    return json.loads(base64.urlsafe_b64decode(entry["key"]))[1]


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["value"]))
def test_typed_answers(case):
    key = entries_for(case)[0]["key"]
    expected = verdicts_in(case)
    assert {text: repr(qt.check_answer(text, key)) for text in expected} == expected


@pytest.mark.parametrize(
    ("value", "right", "wrong"),
    [
        (
            50 / 3,
            [16.67, 16.7, 17, "17", sp.Rational(50, 3)],
            [16, 16.5, 20, -16.67, math.nan, ...],
        ),
        (
            1 / 3,
            [1 - 0.67, np.float32(0.33), Fraction(1, 3), Decimal("0.33"), 1 - sp.Float(0.67)],
            [1 - 0.66, (0, 33), Decimal("nan"), 10**400, 1j / 3, True],
        ),
        (14, [14, 14.0], [13, 14.04]),
        (3.2e-7, [3.2e-7], [0, 3e-7]),
        (math.inf, [math.inf, sp.oo], [1e300]),
        (
            rho / (1 - rho),
            [1 / (1 - sp.Symbol("rho")) - 1],
            [1 / (1 - rho), lam / (1 - lam), 4, sp.Eq(rho, 1), "rho / (1 - rho)"],
        ),
    ],
)
def test_self_checks(value, right, wrong):
    key = qt.answers({"x": value}).entries[0]["key"]
    assert [repr(qt.check_answer(answer, key)) for answer in right] == ["right"] * len(right)
    assert not any(qt.check_answer(answer, key) for answer in wrong)


def test_keys_on_sheets_already_handed_out_still_work():
    formula_key = (
        "WzEsIHsiZm9ybXVsYSI6IFsiMC40NzAyNTcyMzQ3KzBqIiwgIjAuMDgyNjc0MTUxNTcrMGoiLCAiMC4y"
        "OTI0NTg4MDg2KzBqIiwgIjAuMTk1NDU3NDUzNiswaiJdLCAiaW50ZWdlcnMiOiBbXX1d"
    )
    assert qt.check_answer(lam / (mu - lam), formula_key)
    assert qt.check_answer(2.25, "WzEsIHsibnVtYmVyIjogIjIuMjUifV0=")
    assert qt.check_answer("2 1/4", "WzEsIHsibnVtYmVyIjogIjIuMjUifV0=")
    assert qt.check_answer(40, "WzEsIHsid2hvbGUiOiA0MH1d")
    with pytest.raises(ValueError, match="damaged"):
        qt.check_answer(1, "nonsense")


def test_a_key_with_no_unit_in_it_never_guesses_one():
    fifteen = "WzEsIHsibnVtYmVyIjogIjE1In1d"
    assert qt.check_answer("Wq ≈ 15", fifteen)
    assert repr(qt.check_answer("15 h", fifteen)).startswith("not checked")
    assert repr(qt.check_answer(0.25, fifteen)) == "not yet"


def test_keys_with_units_and_slips_stay_valid_and_a_slip_from_a_later_release_is_ignored():
    secret = {"number": "15", "unit": "minute", "slips": {"hour": 0.25, "W": 20, "later": 7}}
    key = base64.urlsafe_b64encode(json.dumps([1, secret]).encode()).decode()
    verdicts = [repr(qt.check_answer(answer, key)) for answer in ("15 min", 0.25, 20, 7)]
    assert [verdict[:35] for verdict in verdicts] == [
        "right",
        "not yet: this looks like a time in ",
        "not yet: this looks like W, which i",
        "not yet",
    ]


def test_what_cannot_be_read_is_not_called_wrong():
    for answer, value in (((0, 33), 0.33), (sp.Eq(rho, 1), rho), ("rho", rho)):
        assert repr(qt.check_answer(answer, key_for("x", value))).startswith("not checked: ")


def test_the_answer_to_another_part_is_not_taken_for_a_slip():
    busy, _ = qt.answers({"fraction of time busy": 0.05, "fraction who wait": 0.95}).entries
    assert repr(qt.check_answer(0.95, busy["key"])) == "not yet"
    assert "complement" in repr(qt.check_answer(0.95, key_for("fraction of time busy", 0.05)))


def slips_in_cell(code, **variables):
    """Run `code` with only these variables in sight, and return its first answer's slips."""
    return secret_in(eval(code, {"qt": qt, **variables}).entries[0]).get("slips", {})


def test_w_is_found_in_a_result_a_path_a_list_a_class_and_a_station():
    mm1 = qt.kendall("M/M/1", arrival_rate=1, service_rate=1.25)  # Wq = 3.2 and W = 4
    code = "qt.answers({'mean wait': 3.2 if source is not None else 0})"
    network = qt.Network(
        stations={
            "a": qt.Station(service=qt.Exponential(rate=1.25)),
            "b": qt.Station(service=qt.Exponential(rate=2)),
        },
        arrivals={"a": qt.Poisson(rate=1)},
        routing={"a": {"b": 1}},
    )
    for source in (mm1, qt.solve(mm1), [mm1], {"now": qt.solve(mm1)}, network):
        assert slips_in_cell(code, source=source)["W"] == 4
    assert slips_in_cell(code, source=qt.replay([0, 0], [6.4, 1]))["W"] == 6.9
    # Cobham's formula gives the first class a wait of 0.64 / (1 - 0.4).
    classes = [qt.CustomerClass(name=name, share=0.5) for name in "ab"]
    ranked = mm1.replace(discipline="PR", classes=classes)
    found = slips_in_cell("ranked and qt.answers({'mean wait': 16 / 15})", ranked=ranked)
    assert found["W"] == pytest.approx(16 / 15 + 0.8)


def test_w_is_not_named_from_a_queue_that_the_cell_ignores_or_when_two_queues_disagree():
    one = qt.kendall("M/M/1", arrival_rate=0.8, service_rate=1)  # Wq = 4 and W = 5
    other = qt.kendall("M/M/1", arrival_rate=0.125, service_rate=0.25)  # Wq = 4 and W = 8
    answer = "qt.answers({'mean wait': 4.0})"
    assert slips_in_cell(f"one and {answer}", one=one, other=other)["W"] == 5
    assert "W" not in slips_in_cell(answer, one=one)
    assert "W" not in slips_in_cell(f"one and other and {answer}", one=one, other=other)


def test_queues_that_cannot_be_solved_are_passed_over_in_silence():
    queues = [
        qt.kendall("M/M/1", arrival_rate=2, service_rate=1),
        qt.kendall("M/M/1", arrival_rate=lam, service_rate=mu),
        qt.Queue(arrivals=qt.Poisson(rate=1), service=qt.General(mean=1, scv=2), servers=3),
        qt.replay([0], [1]),
    ]
    with warnings.catch_warnings(action="error"):
        found = slips_in_cell("queues and qt.answers({'mean wait': 4.0})", queues=queues)
    assert found == {"reciprocal": 0.25}


@pytest.mark.parametrize("count", [1235.0, np.float64(1235), sp.Float(1235), 1235 * 0.1 * 10])
@pytest.mark.parametrize(
    "prompt",
    [
        "late orders at 400 a second",
        "number of customers who wait",
        "agents for a mean wait of 20 seconds",
        "servers at load 0.9, with 1,000 calls an hour",
        "times it wakes",
    ],
)
def test_a_count_is_exact_whatever_its_type(prompt, count):
    key = key_for(prompt, count)
    assert [bool(qt.check_answer(n, key)) for n in (1235, 1200, 1234, 1240)] == [1, 0, 0, 0]


@pytest.mark.parametrize("path", chapter_paths(), ids=lambda path: path.stem)
def test_no_count_in_the_book_can_be_keyed_as_an_approximate_number(path):
    """A whole answer is taken for a count here unless its prompt has a unit or names a measure."""
    measure = re.compile(
        r"\b(in|per|an?) (ms|second|minute|hour|day|week|year|per cent|erlang)s?($|,| after| with)"
        r"|^(minutes|hours) |\b(mean|average|expected|rate|factor|limit|variance|index|value"
        r"|cost|weight|area|backlog|rescaled|visits)\b"
    )
    for exercise in Chapter(path).exercises():
        for entry in exercise.answers:
            secret, prompt = secret_in(entry), entry["prompt"]
            value = float(secret.get("whole", secret.get("number", "nan")))
            if value.is_integer() and not measure.search(prompt):
                key = key_for(prompt, value)
                assert qt.check_answer(value, key), prompt
                assert not qt.check_answer(value * 1.001 + 0.001, key), prompt
