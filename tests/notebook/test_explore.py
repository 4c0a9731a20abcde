import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import qtheory as qt

ipywidgets = pytest.importorskip("ipywidgets")


def draw(load=0.55, law="M"):
    queue = qt.kendall(f"M/{law}/1", arrival_rate=load, service_rate=1)
    mean = qt.solve(queue).L
    plt.subplots()[1].bar(0, mean)
    if load == 0.9:
        warnings.warn("that is <b>busy</b>", RuntimeWarning, stacklevel=1)
    return f"L = {mean:.2f}"


def live(function=draw):
    loads, laws = ("load", np.array([0.5, 0.9, 1.0])), ("service", ["M", "D", "?"])
    return qt.explore(function, load=loads, law=laws)._widget().children


def test_the_controls_start_at_the_defaults_and_each_move_draws_again():
    load, law, picture = live()
    assert (load.options, load.value) == (("0.5", "0.55", "0.9", "1"), "0.55")
    assert isinstance(law, ipywidgets.ToggleButtons) and "L = 1.22" in picture.value
    load.value = "0.5"
    assert "L = 1.00" in picture.value and "<img" in picture.value
    law.value = "D"
    assert "L = 0.75" in picture.value
    assert plt.get_fignums() == []


def test_warnings_and_errors_are_shown_as_text_and_the_controls_recover():
    load, _, picture = live()
    load.value = "0.9"
    assert "Warning: that is &lt;b&gt;busy" in picture.value
    load.value = "1"
    assert "<img" not in picture.value and "steady state" in picture.value
    load.value = "0.5"
    assert "L = 1.00" in picture.value


def test_a_mistake_in_the_drawing_stops_the_cell():
    with pytest.raises(ZeroDivisionError):
        live(lambda load=0, law="M": 1 / load)


def test_without_ipywidgets_the_first_figure_is_shown(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    shown = qt.explore(draw, load=("load", [0.5]))._repr_mimebundle_()["text/html"]
    assert "<img" in shown and "pip install ipywidgets" in shown


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({}, "at least one control"),
        ({"rho": ("load", [1])}, "no argument named rho"),
        ({"load": [0.5, 0.6]}, "a label and its values"),
        ({"load": ("load", [])}, "number of values"),
    ],
)
def test_refusals_name_the_cause(controls, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qt.explore(draw, **controls)
