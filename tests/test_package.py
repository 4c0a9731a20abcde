import ast
import re
from pathlib import Path

import pytest
from references import run_python

import qtheory as qt

PACKAGE = Path(qt.__file__).parent


def test_describing_a_queue_loads_nothing_heavy():
    script = """
import sys, qtheory as qt
queue = qt.kendall("M/M/2", arrival_rate=1, service_rate=1)
qt.solve(queue), qt.servers_needed(queue, mean_wait=1)
print(sorted({"sympy", "matplotlib", "pandas", "numba"} & set(sys.modules)))
"""
    assert run_python(script).strip() == "[]"


@pytest.mark.parametrize("layer", ["model", "symbolic", "exact", "simulation"])
def test_the_routes_share_only_the_model(layer):
    imported = {
        node.module.split(".")[1]
        for path in (PACKAGE / layer).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qtheory.")
    }
    assert imported == {"model", layer}


def test_every_public_name_loads_and_is_documented():
    assert len(qt.__all__) > 40
    assert [name for name in qt.__all__ if not getattr(qt, name).__doc__] == []


def test_the_reference_lists_every_public_name():
    page = (PACKAGE.parent / "book" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r":: qtheory\.(\w+)(?:\(\))?$", page, re.M)) == sorted(qt.__all__)
