import numpy as np
import pytest
from references import close
from scipy import stats

import qtheory as qt

HAWKES = qt.Hawkes(baseline=0.4, jump=1, decay=2)
SAMPLERS = ["inversion", "clusters", "thinning"]
SAME_RATE = [
    qt.Poisson(rate=3),
    qt.Renewal(qt.Erlang(stages=4, mean=1 / 3)),
    qt.Batch.with_mean_rate(3, size=qt.Geometric(mean=2.5)),
    qt.Batch.with_mean_rate(3, size={1: 0.75, 5: 0.25}),
    qt.Batch.with_mean_rate(3, size=stats.poisson(2, loc=1)),
    qt.Hawkes.with_mean_rate(3, branching_ratio=0.4, decay=5),
    qt.TimeVaryingPoisson(rate=lambda t: 3 + 2 * np.sin(np.pi * t), period=2),
    qt.TimeVaryingPoisson(rate=lambda t: 6 if t < 1 else 0, period=2),
]


def window_counts(times, width):
    return np.bincount((times / width).astype(int))[:-1]


@pytest.mark.parametrize("process", SAME_RATE, ids=repr)
def test_samples_have_the_stated_rate_and_dispersion(process):
    times = process.sample(400_000, seed=1)
    counts = window_counts(times, 50)
    assert process.mean_rate == close(3)
    assert qt.batch_means(counts / 50).agrees_with(3)
    assert qt.batch_means((counts - 150) ** 2 / 150).agrees_with(process.dispersion)
    assert np.array_equal(process.sample(100, seed=np.random.default_rng(1)), times[:100])


def test_time_varying_arrivals_follow_the_clock():
    times = qt.TimeVaryingPoisson(rate=[1, 0, 3], period=6).sample(100_000, seed=1)
    assert np.bincount((times % 6 // 2).astype(int)) / 1e5 == pytest.approx(
        [0.25, 0, 0.75], abs=0.006
    )
    with pytest.raises(ValueError, match="max_rate"):
        qt.TimeVaryingPoisson(rate=lambda t: 1 + t, period=5, max_rate=2).sample(100, seed=1)


@pytest.mark.parametrize("size", [0, 1.5, {1: 0.5}, {0: 1}, stats.poisson(2), stats.expon(1)])
def test_a_bad_batch_size_is_refused(size):
    with pytest.raises(ValueError, match="size"):
        qt.Batch(batch_rate=1, size=size)


def test_hawkes_count_variance_reaches_its_limit_only_in_long_windows():
    windows = np.array([0.1, 1, 10, 1e12])
    index = HAWKES.count_variance(windows) / (0.8 * windows)
    assert index == pytest.approx([1.1451, 2.1036, 3.7000, 4], abs=5e-5)
    assert (HAWKES.branching_ratio, HAWKES.mean_cluster_size) == (0.5, 2)


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("process", [HAWKES, qt.Hawkes(baseline=3, jump=0.07, decay=0.1)], ids=repr)
def test_each_hawkes_sampler_has_the_right_law(process, method):
    times = process.sample(200_000, seed=1, method=method)
    for width in (0.3, 5):
        offsets = window_counts(times, width) - process.mean_rate * width
        assert qt.batch_means(offsets**2).agrees_with(process.count_variance(width))
    # On the clock of its own intensity, a Hawkes process is Poisson.
    gaps = np.diff(times)
    excess = process.intensity(times[:-1], times) - process.baseline + process.jump
    rescaled = process.baseline * gaps - excess * np.expm1(-process.decay * gaps) / process.decay
    assert stats.kstest(rescaled, "expon").pvalue > 1e-3


def test_thinning_and_clusters_check_each_other():
    thinned, grown = (np.diff(HAWKES.sample(300_000, seed=1, method=m))[::20] for m in SAMPLERS[1:])
    assert stats.ks_2samp(thinned, grown).pvalue > 1e-3


def test_hawkes_intensity_by_hand():
    expected = [0.4, 0.4, 0.4 + np.exp(-2), 0.4 + np.exp(-4) + np.exp(-2)]
    assert HAWKES.intensity([0, 1, 2, 3], [1, 2]) == pytest.approx(expected)


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("jump", [2, 3])
def test_a_supercritical_process_has_no_mean_rate_but_never_explodes(jump, method):
    process = qt.Hawkes(baseline=1, jump=jump, decay=2)
    with pytest.raises(ValueError, match=r"branching ratio.*no mean rate"):
        _ = process.mean_rate
    times = process.sample(20_000, seed=1, method=method)
    assert times[-1] > times[9_999] + 0.1
    assert (np.diff(times) >= 0).all()
