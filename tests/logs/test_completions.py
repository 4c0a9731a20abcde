import io

import numpy as np
import pandas as pd
import pytest

import qtheory as qt

START = pd.Timestamp("2025-03-03 09:00")
RNG = np.random.default_rng(1)
CAME, TOOK = np.sort(RNG.integers(0, 600, 300)), RNG.integers(1, 30, 300)


def access_log(stamps, user="-", unit=""):
    lines = (
        f"10.0.0.1 - {user} [{START + pd.Timedelta(seconds=stamps[i]):%d/%b/%Y:%H:%M:%S} +0000] "
        f'"GET / HTTP/1.1" 200 9 "-" "curl" {TOOK[i]}{unit}\n'
        for i in np.argsort(CAME + TOOK, kind="stable")
    )
    return io.StringIO("".join(lines))


def test_nginx_stamps_are_seen_to_be_ends_and_the_advice_works():
    options = {"duration": "extra", "duration_unit": "s"}
    assert "end='time'" in qt.read_log(access_log(CAME + TOOK), "time", **options).doubts[0]
    assert qt.read_log(access_log(CAME), "time", **options).doubts == ()
    log = qt.read_log(access_log(CAME + TOOK), end="time", **options)
    assert log.origin.tz_localize(None) == START + pd.Timedelta(seconds=CAME[0])
    assert sorted(zip(log.arrivals + CAME[0], log.durations, strict=True)) == sorted(
        zip(CAME, TOOK, strict=True)
    )
    assert log.doubts == ()


@pytest.mark.parametrize("unit", ["ms", " ms"])
def test_an_access_log_may_have_units_and_spaces_in_names(unit):
    log = qt.read_log(access_log(CAME, "first last", unit), "time", duration="extra", keep="user")
    assert log.durations.sum() == pytest.approx(TOOK.sum() / 1000)
    assert set(log.columns["user"]) == {"first last"}


TABLE = pd.DataFrame({"began": [12.5, 20], "left": [14, 25.25], "took": [1.5, 5.25], "w": [2.5, 9]})


@pytest.mark.parametrize(
    ("columns", "came"),
    [
        ({"end": "left", "duration": "took"}, [12.5, 20]),
        ({"end": "left", "duration": "took", "wait": "w"}, [10, 11]),
        ({"start": "began", "wait": "w", "duration": "took"}, [10, 11]),
        ({"start": "began", "wait": "w", "end": "left"}, [10, 11]),
    ],
)
def test_the_arrival_is_worked_back_from_a_later_time(columns, came):
    log = qt.read_log(TABLE, **columns, unit="min")
    assert (log.origin + log.arrivals) / 60 == pytest.approx(came)
    assert log.durations / 60 == pytest.approx([1.5, 5.25])


@pytest.mark.parametrize("columns", [{}, {"end": "left"}, {"start": "began", "end": "left"}])
def test_too_little_to_find_the_arrivals_is_refused(columns):
    with pytest.raises(TypeError, match="needs arrival="):
        qt.read_log(TABLE, **columns, unit="min")
