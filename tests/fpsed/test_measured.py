import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pyomo_uav.errors import InputError
from pyomo_uav.fpsed import NotTwoLevelError, detect_edges
from pyomo_uav.fpsed.arcs import FREE, HIGH, LOW, find_switches


def pulses(lengths, first=0):
    return np.repeat((first + np.arange(len(lengths))) % 2, lengths).astype(float)


@pytest.mark.parametrize("periodic", [False, True])
def test_noisy_signals_give_every_edge_and_no_other(periodic):
    for seed in range(400):
        random = np.random.default_rng(seed)
        lengths = random.integers(5, random.choice([7, 30, 400]), size=2 * random.integers(1, 20))
        low, step = random.normal(scale=100), 10 ** random.uniform(-3, 3)
        clean = pulses(lengths, seed % 2)
        noise = 0.08 if seed % 3 else random.uniform(0, 0.08)
        samples = low + step * (clean + random.normal(scale=noise, size=len(clean)))
        edges = detect_edges(samples, len(clean) if periodic else None)
        expected = np.cumsum(lengths)[: None if periodic else -1] - 0.5
        assert edges.times == pytest.approx(expected, abs=2), seed
        assert list(edges.rising) == [(seed + k) % 2 == 0 for k in range(len(expected))]
        assert (edges.low, edges.high) == pytest.approx((low, low + step), abs=0.15 * step)


def test_heavy_noise_is_averaged_away():
    clean = pulses([300, 200, 250, 400])
    edges = detect_edges(clean + np.random.default_rng(0).normal(scale=0.22, size=len(clean)))
    assert edges.times == pytest.approx([299.5, 499.5, 749.5], abs=3)


def test_one_short_pulse_in_a_long_noisy_record():
    clean = pulses([100_000, 5, 100_000])
    edges = detect_edges(clean + np.random.default_rng(0).normal(scale=0.08, size=len(clean)))
    assert edges.times == pytest.approx([99_999.5, 100_004.5], abs=0.5)


def test_fractional_samples_keep_their_area():
    samples = np.array([0, 0, 0, 0.25, 1, 1, 1, 1, 0.6, 0, 0, 0, 0])
    edges = detect_edges(samples, 13.0)
    assert edges.times == pytest.approx([3.25, 8.1])
    assert edges.duty_cycle == pytest.approx(samples.mean())


def test_a_pulse_shorter_than_a_step_keeps_its_area():
    samples = np.zeros(16)
    samples[5] = 30
    assert detect_edges(samples, 16.0, levels=(0, 100)).times == pytest.approx([4.85, 5.15])


def test_slow_noisy_edges_lie_at_half_height():
    times = np.arange(3000.0)
    clean = np.clip((times - 950) / 100, 0, 1) - np.clip((times - 1950) / 100, 0, 1)
    noise = np.random.default_rng(2).normal(scale=0.04, size=(50, 3000))
    misses = np.array([detect_edges(clean + row).times - [1000, 2000] for row in noise])
    # On this slope, one sample's noise is worth four steps in time.
    assert misses.std() < 2
    assert abs(misses.mean()) < 0.5


def test_uneven_steps_gaps_and_spikes():
    times = np.sort(np.random.default_rng(3).uniform(0, 10, 2000))
    series = pd.Series(np.where((times > 2) & (times < 7), 5.0, 1.0), index=times)
    series.iloc[100:150] = np.nan
    series.iloc[1800] = 900
    edges = detect_edges(series)
    assert edges.times == pytest.approx([2, 7], abs=0.02)
    assert list(edges([1, 3, 8])) == [1, 5, 1]
    assert list(edges.to_frame()["rising"]) == [True, False]


def test_time_stamps_become_seconds():
    index = pd.date_range("2026-01-01", periods=40, freq="500ms", tz="UTC")
    assert detect_edges(pd.Series(pulses([10, 30]), index)).times == pytest.approx([4.75])


PHASE = np.linspace(0, 12 * np.pi, 900)
RANDOM = np.random.default_rng(4)


@pytest.mark.parametrize(
    "samples",
    [
        np.ones(50),
        np.sin(PHASE),
        np.sin(PHASE) + RANDOM.normal(scale=0.05, size=900),
        PHASE,
        PHASE % 5,
        RANDOM.normal(size=900),
        RANDOM.normal(size=900).cumsum(),
        RANDOM.integers(2, size=900),
        np.repeat([0, 1, 2, 1, 0, 2], 40),
        np.repeat([0, 1, 0.4, 1, 0], [100, 100, 40, 100, 100]),
    ],
)
def test_other_signals_are_reported_as_such(samples):
    with pytest.raises(NotTwoLevelError):
        detect_edges(samples)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": [1, 2]}, "at least 4"),
        ({"samples": list("abcde")}, "must be numbers"),
        ({"samples": np.ones((4, 4))}, "one column"),
        ({"period": -1}, "positive"),
        ({"levels": (2, 1)}, "low level first"),
        ({"times": [0, 1, 1, 2, 3, 4]}, "position 2"),
        ({"times": [0, 1]}, "one time each"),
        ({"times": range(6), "period": 2}, "more than the period"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        detect_edges(**{"samples": pulses([3, 3]), **arguments})


def test_importing_loads_no_pyomo():
    code = "import sys, pyomo_uav.fpsed; sys.exit(bool({'pyomo', 'casadi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_arcs_keep_the_area_of_a_pulse_across_the_end():
    off, on = find_switches(np.array([1, 0.2, 0, 0, 0, 0, 0, 0, 0, 0.2]))
    assert (off.level, on.level) == (LOW, HIGH)
    assert (off.time, on.time) == pytest.approx((0.07, 0.93))


def test_a_long_stretch_between_the_levels_stays_free():
    switches = find_switches(np.array([0, 0, 0, 1, 1, 0.4, 0.5, 0.4, 0.5, 0]))
    assert [switch.level for switch in switches] == [HIGH, FREE, LOW]
