"""The README's recipe, run as it is printed, on files with the habits of real ones."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_logs import DAY, MONDAY, arrivals, office
from references import erlang_c

import qtheory as qt

README = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")
(RECIPE,) = (
    code for code in re.findall(r"```python\n(.*?)```", README, re.S) if "read_log" in code
)


def slurm(seconds):
    days, rest = divmod(round(seconds), DAY)
    return f"{days}-" * (days > 0) + f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"


def fewest_by_erlang_c(load, mean):
    servers = int(load) + 1
    while erlang_c(servers, load, 1)[0] * np.exp(-(servers - load) * 20 / mean) > 0.2:
        servers += 1
    return servers


def run_recipe(folder, monkeypatch, times, talk):
    stamps = (MONDAY + pd.to_timedelta(times, "s")).round("s")
    pd.DataFrame({"arrived": stamps, "talk": talk}).to_csv(folder / "calls.csv", index=False)
    monkeypatch.chdir(folder)
    with warnings.catch_warnings(record=True, action="always") as caught:
        # The fewest runs will do, as the correction is tested elsewhere.
        exec(RECIPE.replace("plan.corrected()", "plan.corrected(30)"), names := {"qt": qt})
    return names["plan"], [str(warning.message) for warning in caught]


@pytest.mark.parametrize("written", [round, slurm, "{:.1f}s".format])
def test_long_services_on_steady_demand(tmp_path, monkeypatch, written):
    times = arrivals(lambda hour, day: 1, 2, 182)
    talk = qt.Exponential(mean=9000).sample(times.size, seed=1) * np.where(
        np.arange(times.size) % 500, 1, 12
    )
    plan, cautions = run_recipe(tmp_path, monkeypatch, times, [*map(written, talk + 1)])
    assert abs(plan.servers - fewest_by_erlang_c(5, 9000)).max() <= 1
    assert cautions == []


def test_office_hours_with_hang_ups_a_holiday_and_nightly_jobs(tmp_path, monkeypatch):
    times = arrivals(lambda hour, day: office(hour, day) * (day % 7 < 5) * (day != 14), 60, 84)
    times = np.sort(np.append(times, DAY * np.arange(84)))
    talk = qt.Exponential(mean=180).sample(times.size, seed=1)
    talk[::9] = np.nan
    plan, cautions = run_recipe(tmp_path, monkeypatch, times, talk)
    by_time = dict(zip(map(plan.demand.label, range(336)), plan.servers, strict=True))
    for start in ("Mon 11:00", "Fri 16:30"):
        assert abs(by_time[start] - fewest_by_erlang_c(3, 180)) <= 1
    assert (by_time["Sun 11:00"], by_time["Sun 00:00"]) == (0, 1)
    assert cautions and all("placeholder" in caution for caution in cautions)
