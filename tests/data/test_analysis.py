import math

import numpy as np
import pandas as pd
import pytest
from references import close
from scipy import optimize, stats

import qtheory as qt

TRUTH = qt.Hawkes(baseline=0.5, jump=0.6, decay=1.2)
TIMES = TRUTH.sample(30_000, seed=1)
PARAMETERS = ("baseline", "jump", "decay", "branching_ratio")
DRIFTS = {
    "ramp": qt.TimeVaryingPoisson(rate=lambda t: 1 + t / 3000, period=10_000),
    "daily cycle": qt.TimeVaryingPoisson(
        rate=lambda t: 2 + 1.2 * np.sin(2 * np.pi * t / 700), period=700
    ),
}


def errors_in_standard_errors(fit, truth=TRUTH):
    return [
        (getattr(fit.process, p) - getattr(truth, p)) / fit.standard_errors[p] for p in PARAMETERS
    ]


def test_the_fit_maximises_the_likelihood_written_out_in_full():
    times = TIMES[:400] - TIMES[0]
    lags = np.tril(times[:, None] - times)

    def log_likelihood(baseline, jump, decay):
        rates = baseline + jump * (np.exp(-decay * lags) * (lags > 0)).sum(axis=1)
        expected = baseline * times[-1] - jump / decay * np.expm1(-decay * lags[-1]).sum()
        return np.log(rates[1:]).sum() - expected

    best = optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)), [-1, -1, 0], method="Nelder-Mead", tol=1e-8
    )
    fit = qt.fit_hawkes(times)
    assert [getattr(fit.process, p) for p in PARAMETERS[:3]] == pytest.approx(
        np.exp(best.x), rel=1e-4
    )
    assert fit.log_likelihood == close(-best.fun)
    assert fit.poisson_log_likelihood == close(log_likelihood(399 / times[-1], 0, 1))


def test_standard_errors_and_the_rescaling_check_are_honest():
    fits = [qt.fit_hawkes(TRUTH.sample(4000, seed=seed)) for seed in range(100)]
    scores = np.array([errors_in_standard_errors(fit) for fit in fits])
    assert scores.std(axis=0) == pytest.approx([1] * 4, abs=0.25)
    assert np.mean([fit.rescaling_p_value < 0.05 for fit in fits]) <= 0.05
    assert np.mean([bool(fit.warnings) for fit in fits]) <= 0.03
    assert max(fit.poisson_p_value for fit in fits) < 1e-9


def test_the_rescaling_check_rejects_what_is_not_hawkes():
    times = qt.Renewal(qt.Lognormal(mean=1, scv=6)).sample(20_000, seed=1)
    assert qt.fit_hawkes(times).rescaling_p_value < 1e-6


@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (1, 1.7e9), (1e-6, -5), (1000, 1.7e12)])
@pytest.mark.parametrize("times", [TIMES, np.round(TIMES * 20) / 20], ids=["exact", "rounded"])
def test_unit_and_origin_do_not_matter(times, scale, shift):
    plain, moved = qt.fit_hawkes(times), qt.fit_hawkes(times * scale + shift)
    for name in PARAMETERS[:3]:
        assert getattr(moved.process, name) * scale == close(getattr(plain.process, name), rel=1e-4)
    assert moved.resolution == close(plain.resolution * scale, rel=1e-5)


def test_times_rounded_to_whole_seconds():
    fit = qt.fit_hawkes(np.round(TIMES))
    assert fit.resolution == close(1)
    assert "rounded to 1" in repr(fit)
    assert max(map(abs, errors_in_standard_errors(fit))) < 3
    assert fit.standard_errors["decay"] < 0.1
    assert "quicker than the clock" in repr(qt.fit_hawkes(np.round(TIMES, -1)))


@pytest.mark.parametrize("digits", [9, 0])
def test_poisson_data_gives_a_branching_ratio_near_zero(digits):
    fits = [
        qt.fit_hawkes(qt.Poisson(rate=1).sample(5000, seed=seed).round(digits))
        for seed in range(40)
    ]
    assert max(fit.process.branching_ratio for fit in fits) < 0.07
    assert np.mean([fit.poisson_p_value < 0.05 for fit in fits]) <= 0.15
    assert all(fit.standard_errors["decay"] == math.inf for fit in fits)


@pytest.mark.parametrize("name", DRIFTS)
def test_drift_is_not_mistaken_for_excitation_without_a_warning(name):
    times = DRIFTS[name].sample(10_000, seed=1)
    fit, diagnosis = qt.fit_hawkes(times), qt.diagnose(times)
    assert fit.process.branching_ratio > 0.5
    assert "drifting rate" in repr(fit)
    assert diagnosis.poisson_test.verdict == "Poisson with a changing rate"
    assert "the rate drifts" in repr(diagnosis)


@pytest.mark.parametrize("digits", [9, 0])
def test_the_poisson_test_has_the_right_size(digits):
    results = [
        qt.diagnose(qt.Poisson(rate=2).sample(1500, seed=seed).round(digits)) for seed in range(150)
    ]
    assert (
        stats.kstest([result.poisson_test.p_value for result in results], "uniform").pvalue > 1e-3
    )
    assert np.mean([result.rate.drifts for result in results]) < 0.05


def test_diagnostics_of_a_hawkes_process():
    result = qt.diagnose(TIMES)
    assert (result.poisson_test.verdict, result.warnings) == ("not Poisson", ())
    windows = result.dispersion.windows[:8]
    assert result.dispersion.index[:8] == pytest.approx(
        TRUTH.count_variance(windows) / windows, rel=0.1
    )
    assert result.rate.rates.mean() == close(result.rate.mean)


def test_gaps_and_batches():
    regular = qt.diagnose(qt.Renewal(qt.Erlang(stages=4, mean=2)).sample(20_000, seed=1))
    assert (regular.gaps.scv, regular.poisson_test.verdict) == (
        close(0.25, rel=0.05),
        "not Poisson",
    )
    groups = qt.diagnose(
        qt.Batch(batch_rate=1, size={1: 0.7, 3: 0.3}).sample(20_000, seed=1)
    ).batches
    assert groups.sizes[3] == pytest.approx(0.3, abs=0.015)
    assert (groups.resolution, groups.mean_by_chance) == (0, 1)
    rounded = qt.diagnose(qt.Poisson(rate=2).sample(20_000, seed=1).round()).batches
    assert rounded.mean == close(rounded.mean_by_chance, rel=0.02)


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (qt.Exponential(mean=3), "exponential"),
        (qt.Erlang(stages=3, mean=3), "gamma"),
        (qt.Lognormal(mean=3, scv=1), "lognormal"),
        (qt.Deterministic(3), "deterministic"),
    ],
)
def test_the_service_distribution_is_recognised(law, name):
    table = pd.DataFrame({"t": TIMES[:5000], "s": law.sample(5000, seed=2)})
    fit = qt.diagnose(qt.read_log(table, "t", duration="s", unit="s")).service
    assert next(iter(fit.fits)) == name
    assert fit.best.mean == close(3, rel=0.06)
    assert fit.distances[name] < 0.025


@pytest.mark.parametrize(
    ("arrivals", "winner"),
    [(TRUTH, "Hawkes"), (qt.Batch(batch_rate=0.5, size=qt.Geometric(mean=2)), "batch")],
)
def test_the_true_model_predicts_the_replay_and_poisson_does_not(arrivals, winner):
    models = qt.compare_models(
        arrivals.sample(100_000, seed=1), 2, service=qt.Exponential(mean=1.2)
    )
    assert models.Wq.agrees_with(models.predictions[winner].Wq)
    assert models.predictions["Poisson"].Wq < models.Wq.low / 1.5
    assert "assumed" in repr(models)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.fit_hawkes([1, 2, 3]), "at least 50 arrivals, got 3"),
        (lambda: qt.fit_hawkes([]), "at least 50 arrivals, got 0"),
        (lambda: qt.fit_hawkes([5] * 100), "same time"),
        (lambda: qt.fit_hawkes([*range(99), math.nan]), "entry 99"),
        (lambda: qt.diagnose(range(5)), "at least 30"),
        (lambda: qt.compare_models(TIMES), "no service times"),
        (lambda: qt.compare_models(TIMES, service=qt.Exponential(mean=2.5)), "3 servers"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("per_day", [100, 1000])
def test_opening_hours_are_drift_and_not_excitation(per_day):
    while_open = qt.Poisson(rate=per_day / 8).sample(30 * per_day, seed=1)
    times = while_open + 16 * (while_open // 8)
    assert "drifting rate" in repr(qt.fit_hawkes(times))
    assert qt.diagnose(times).poisson_test.verdict == "Poisson with a changing rate"


def test_a_quick_cycle_is_flagged_too():
    cycle = qt.TimeVaryingPoisson(rate=lambda t: 1 + 0.8 * np.sin(np.pi * t / 100), period=200)
    assert "drifting rate" in repr(qt.fit_hawkes(cycle.sample(5000, seed=1)))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda times: np.append(times, 100.1),
        lambda times: times + 1e-9 * np.arange(times.size),
        lambda times: 60 * np.round(times / 60, 3),
    ],
    ids=["one stray time", "a tie-breaking counter", "saved as minutes"],
)
def test_the_tick_is_the_one_that_most_times_obey(spoil):
    fit = qt.fit_hawkes(spoil(np.floor(qt.Poisson(rate=1).sample(5000, seed=1))))
    assert fit.resolution == close(1, rel=0.01)
    assert fit.process.branching_ratio < 0.07


def test_a_clock_coarser_than_the_gaps_does_not_fake_excitation():
    logs = (60 * (qt.Poisson(rate=1).sample(3000, seed=seed) // 60) for seed in range(60))
    assert np.mean([qt.fit_hawkes(times).poisson_p_value < 0.05 for times in logs]) < 0.15


def test_a_clock_coarser_than_a_service_is_a_warning_on_any_replay():
    times, service = 60 * (qt.Poisson(rate=1).sample(3000, seed=1) // 60), qt.Exponential(mean=0.5)
    assert "overstates the waits" in repr(qt.compare_models(times, service=service))
    with pytest.warns(RuntimeWarning, match="overstates the waits"):
        qt.servers_needed(times, mean_wait=1, service=service)


def test_rounded_service_times_still_fit():
    table = pd.DataFrame(
        {"t": TIMES[:5000], "s": qt.Exponential(mean=3).sample(5000, seed=1).round()}
    )
    fit = qt.diagnose(qt.read_log(table, "t", duration="s", unit="s")).service
    assert next(iter(fit.fits)) == "exponential"
