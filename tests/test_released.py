"""A program written against a release keeps working, and its seeds keep their numbers."""

import re
from pathlib import Path

import pytest
from references import close, queue
from released_names import arguments, find

import qtheory as qt

ROOT = Path(__file__).parent.parent
LINES = (ROOT / "tests" / "released.txt").read_text(encoding="utf-8").splitlines()


def breaks(old, new):
    """Return what stops a call written for the `old` arguments from working with the `new`."""
    # An argument that was required may gain a default.
    new = [a.partition("=")[0] if a.partition("=")[0] in old else a for a in new]
    placed = [argument for argument in old if not argument.startswith((":", "**"))]
    moved = [a for i, a in enumerate(placed) if new[i : i + 1] != [a]]
    gone = [a for a in old if a not in new and a.lstrip(":") not in new]
    required = [a for a in new if "=" not in a and a not in old and f":{a}" not in old]
    return moved + gone + required


@pytest.mark.parametrize("line", [line for line in LINES if not line.startswith("#")])
def test_a_released_name_takes_the_same_calls(line):
    name, has_arguments, listed = line.partition("(")
    found = find(name)
    if has_arguments:
        old = re.findall(r"[:*]*\w+(?:=(?:\(.*?\)|[^,]+))?", listed[:-1])
        assert breaks(old, arguments(found)) == []


@pytest.mark.parametrize(
    "new", [["b=1", "a"], ["a", ":b=1"], ["a", "b=2"], ["a"], ["a", "b=1", ":c"], ["x", "b=1"]]
)
def test_a_break_is_seen(new):
    assert breaks(["a", "b=1"], new)
    assert not breaks(["a", ":b=1"], ["a", "b=1", ":c=None"])
    assert not breaks(["a", "b=1"], ["a=None", "b=1"])


def test_the_make_targets_stay():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    released = "book test test-lowest lab refresh pdf exam lint browser-test bench coverage clean"
    assert set(released.split()) <= set(targets)


CLASSES = [
    qt.CustomerClass(name="a", share=0.3, service=qt.Deterministic(0.5)),
    qt.CustomerClass(name="b", share=0.7),
]
SEEDED = [
    queue("M/M/3", 2),
    queue("M/E2/2/6/SIRO", 2, patience=qt.Exponential(mean=1), join=lambda n: 0.9),
    queue("M/M/2/PR", 1.5, classes=CLASSES),
    queue("M/M/2/inf/9/LCFS", 0.2),
    queue("M/M/3", 1).replace(arrivals=qt.Hawkes(baseline=1, jump=1, decay=2)),
    queue("M/M/3", 1).replace(arrivals=qt.Batch(batch_rate=1, size=qt.Geometric(mean=2))),
    queue("M/M/3", 1).replace(arrivals=qt.TimeVaryingPoisson(rate=lambda t: 1 + t / 5, period=10)),
]
# The mean wait, as the first release gave it.
RELEASED_WAITS = [
    0.482240453966,
    0.22371076952,
    0.522496524215,
    0.444506004918,
    1.489602812552,
    1.18073019926,
    0.535380845377,
]


@pytest.mark.parametrize(("system", "wait"), [*zip(SEEDED, RELEASED_WAITS, strict=True)])
def test_a_seed_keeps_its_numbers(system, wait):
    assert qt.simulate(system, 20_000, seed=7).Wq.mean == close(wait)
