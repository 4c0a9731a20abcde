import re

import numpy as np
import pandas as pd
import pytest
from made_logs import with_hang_ups
from sample_logs import read

import qtheory as qt

CALLS = (
    "t,start,end,wait,talk,outcome,queue\n"
    "0,5,105,5,100,AGENT,sales\n"
    "10,,40,30,,HANG,sales\n"
    "20,20,220,0,200,AGENT,help\n"
    "30,NULL,37,7,0,hang ,help\n"
)
BY_OUTCOME = {"outcome": ["HANG"]}


@pytest.mark.parametrize("abandoned", ["blank", BY_OUTCOME])
@pytest.mark.parametrize(
    ("roles", "waits"),
    [
        ({"start": "start", "end": "end"}, [5, 30, 0, 7]),
        ({"wait": "wait", "duration": "talk"}, [5, 30, 0, 7]),
        ({"wait": "wait", "end": "end"}, [5, 30, 0, 7]),
        ({"start": "start", "wait": "wait", "duration": "talk"}, [5, 30, 0, 7]),
        ({"start": "start", "duration": "talk"}, [5, np.nan, 0, np.nan]),
    ],
)
def test_the_unserved_are_demand_however_the_log_shows_them(roles, waits, abandoned):
    log = read(CALLS, unit="s", abandoned=abandoned, **roles)
    assert log.abandoned.tolist() == [False, True, False, True]
    assert log.waits == pytest.approx(waits, nan_ok=True)
    assert log.durations[::2].tolist() == [100, 200]
    assert {*log.durations[1::2]} <= {100, 200}


def test_a_cut_by_a_column_draws_from_its_own_served():
    log = read(CALLS, unit="s", duration="talk", abandoned="blank", keep="queue")
    for queue, rows, talk in (("Sales", [2, 3], 100), ("help", [4, 5], 200)):
        cut = log.cut(where={"queue": queue})
        assert (cut.rows.tolist(), cut.durations.tolist()) == (rows, [talk, talk])


def test_kept_columns_follow_their_rows_through_skipping_and_sorting():
    log = read("t,q\n9,a\nbad,b\n1,c", unit="s", keep=["q"], skip_bad_rows=True)
    assert list(log.columns["q"]) == ["c", "a"]


def test_blanks_advise_abandoned_before_skipping():
    with pytest.raises(ValueError, match=r'no service time \(1\).*abandoned="blank".*skip_bad'):
        read(CALLS, unit="s", duration="talk")


def test_a_logs_doubts_reach_its_plan():
    demand = with_hang_ups(skip_bad_rows=True).intervals("1h")
    with pytest.warns(RuntimeWarning, match='were skipped.*abandoned="blank"'):
        qt.staffing_plan(demand, service_level=0.8, within=20)
    (doubt,) = with_hang_ups(abandoned="blank").intervals("1h").doubts
    assert "fill only 93% of the interval" in doubt


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"abandoned": "outcome"}, 'must be "blank", or pair'),
        ({"abandoned": "blank"}, "give duration="),
        ({"abandoned": {"outcome": "LOST"}}, "no row has 'LOST' in 'outcome', which holds 'AGENT'"),
        ({"abandoned": {"result": "HANG"}}, "no column is called 'result'"),
        ({"abandoned": {"queue": ["sales", "help"]}, "duration": "talk"}, "nobody was served"),
        ({"abandoned": {"queue": "help"}, "duration": "talk"}, "row 3: in 'talk', the cell is"),
        ({"abandoned": "blank", "duration": "outcome"}, "'AGENT' is not a duration"),
    ],
)
def test_refusals_name_the_cause(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        read(CALLS, unit="s", **options)


@pytest.mark.parametrize("column", [lambda name: ("day", name), lambda name: name])
def test_a_time_with_no_date_of_its_own_may_be_past_midnight(column):
    rows = {"came": ["23:40", "23:50"], "began": ["23:45", "00:05"], "left": ["00:15", "00:25"]}
    frame = pd.DataFrame(rows | {"day": "2025-03-03"})
    roles = {"arrival": column("came"), "start": column("began"), "end": column("left")}
    log = qt.read_log(frame, **roles)
    assert (log.waits.tolist(), log.durations.tolist()) == ([300, 900], [1800, 1200])
    with pytest.raises(ValueError, match="needs a date of its own"):
        qt.read_log(frame.assign(left=["00:15", "00:01"]), **roles)


def test_past_midnight_on_the_night_that_the_clocks_change():
    frame = pd.DataFrame(
        {"day": "2025-03-29", "came": ["22:00", "23:00"], "left": ["00:30", "04:00"]}
    )
    came, left = ("day", "came"), ("day", "left")
    log = qt.read_log(frame, came, start=came, end=left, timezone="Europe/Paris")
    assert (log.durations / 3600).tolist() == [2.5, 4]


def test_minutes_and_seconds_with_a_point_are_doubted():
    seconds = np.random.default_rng(1).integers(30, 600, 40)

    def doubts(minutes):
        frame = pd.DataFrame({"came": np.arange(40) ** 2 * 2.35, "took": minutes})
        log = qt.read_log(frame, "came", duration="took", unit="s", duration_unit="min")
        return log.intervals("1h").doubts

    assert "stop short of .60" in doubts(seconds // 60 + seconds % 60 / 100)[0]
    assert not doubts((seconds / 60).round(2))


def clinic(opens="13:00"):
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.uniform(0, 6 * 3600, (3, 400)) + 86_400 * np.arange(3)[:, None], None)
    came = pd.Timestamp(f"2025-03-03 {opens}") + pd.to_timedelta(seconds.round(), "s")
    left = came + pd.to_timedelta(60 + rng.exponential(600, came.size).round(), "s")
    clocks = {"came": came.strftime("%H:%M:%S"), "left": left.strftime("%H:%M:%S")}
    return pd.DataFrame({"day": came.strftime("%Y-%m-%d"), **clocks})


def read_clinic(frame):
    return qt.read_log(frame, ("day", "came"), start=("day", "came"), end=("day", "left"))


def test_an_end_that_was_not_recorded_is_not_a_long_service():
    frame = clinic()
    assert read_clinic(frame).intervals("1h").doubts == ()
    frame.loc[::600, "left"] = "00:00:00"
    with pytest.raises(ValueError, match="is before the start"):
        read_clinic(frame)
    frame.loc[::100, "left"] = "23:59:00"
    assert "12 end at the time of day of '23:59:00'" in read_clinic(frame).intervals("1h").doubts[0]


def test_hours_that_are_half_closed_are_doubted_on_every_day():
    log = read_clinic(clinic("08:30"))
    assert "part of 5 more" in log.intervals("1h").doubts[0]
    assert "from 2025-03-04 08:00" in log.cut(weekdays="Tue").intervals("1h").doubts[0]
    assert log.intervals("30min").doubts == ()


def test_clock_times_as_digits_are_doubted_as_seconds():
    frame = pd.DataFrame({"t": clinic().came[:400].str.replace(":", "")})
    assert "stop short of 60" in qt.read_log(frame, "t", unit="s").intervals("1h").doubts[0]
    assert qt.read_log(frame, "t", time_format="%H%M%S").intervals("1h").doubts == ()


def jobs(long_one):
    took = ["00:15:00"] * 3000
    took[::125] = [long_one] * 24
    return pd.DataFrame({"t": 600 * np.arange(3000), "d": took})


def test_a_schedulers_long_jobs_are_read_and_skipping_any_duration_is_doubted():
    log = read(jobs("3-01:07:39"), duration="d", unit="s")
    assert (log.durations.sum(), log.doubts) == (2976 * 900 + 24 * 263_259, ())
    table = jobs("00:15:00")
    table.loc[7, "d"] = "about a week"
    log = read(table, duration="d", unit="s", skip_bad_rows=True)
    with pytest.warns(RuntimeWarning, match="1 of the skipped rows could not be read"):
        qt.servers_needed(log, mean_wait=60)


def test_skipped_rows_that_held_much_of_the_work_are_doubted():
    table = jobs("3-01:07:39").astype(str)
    table.loc[::125, "t"] = "?"
    assert "70% of the work" in read(table, duration="d", unit="s", skip_bad_rows=True).doubts[0]


@pytest.mark.parametrize(
    ("day", "options"), [("990311", {"time_format": "%y%m%d %H:%M:%S"}), ("1999-03-11", {})]
)
def test_a_clock_time_takes_the_arrivals_date(day, options):
    rows = ["9:00:00,9:00:10,9:03:10", "23:59:55,0:00:05,0:02:05"]
    content = "day,came,began,left\n" + "\n".join(f"{day},{row}" for row in rows)
    log = read(
        content, ("day", "came"), start="began", end="left", timezone="Asia/Tokyo", **options
    )
    assert (log.waits.tolist(), log.durations.tolist()) == ([10, 10], [180, 120])


def visits(waits):
    came = pd.Timestamp("2025-03-03 09:00") + pd.to_timedelta(97 * np.arange(len(waits)), "s")
    return pd.DataFrame({"t": came, "began": came + pd.to_timedelta(waits, "s"), "d": "0:03:00"})


def test_a_start_just_before_its_arrival_is_no_wait():
    log = read(visits([-1, 0, 25] * 10), start="began", duration="d")
    assert log.waits.tolist() == [0, 0, 25] * 10 and "two clocks differ" in log.notes[0]
    with pytest.raises(ValueError, match="before the arrival"):
        read(visits([-1, -300, -250] * 10), start="began", duration="d")


@pytest.mark.parametrize("code", ["0", "-1", "none?"])
def test_a_single_walk_out_gets_advice_that_works(code):
    table = visits([5] * 30).astype(str)
    table.loc[4, "began"] = code
    with pytest.raises(ValueError, match="left unserved") as error:
        read(table, start="began", duration="d")
    advice = eval(f"dict({re.search('pass (missing=.*?blank.)', str(error.value))[1]})")
    assert read(table, start="began", duration="d", **advice).abandoned.sum() == 1
