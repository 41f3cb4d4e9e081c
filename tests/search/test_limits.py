import fleet
import numpy as np
import pytest
import reflight

from pyomo_uav import InputError, SolveError, solve
from pyomo_uav.aircraft.air import standard_density
from pyomo_uav.aircraft.level import level_flight


def assert_flies_within_its_limits(cycle):
    case = cycle.case
    z, gamma, speed, load = reflight.fly(case, cycle.trajectory)
    slack = 1 + 1e-4
    assert cycle.verified
    assert abs(z[-1] - z[0]) < 1e-4 * np.ptp(z)
    assert np.ptp(z) <= (case.altitude_band or np.inf) * slack
    assert np.abs(gamma).max() <= (case.gamma_max or np.pi / 2) * slack
    assert (
        (case.speed_min or 0) / slack
        <= speed.min()
        <= speed.max()
        <= (case.speed_max or np.inf) * slack
    )
    assert (
        (case.load_factor_min or -np.inf) - 1e-4
        <= load.min()
        <= load.max()
        <= (case.load_factor_max or np.inf) + 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "at", "reference"),
    [
        ("speed_max", 26, 0.0804068),
        ("load_factor_max", 1.3, 0.0784714),
        ("altitude_band", 30, 0.0718595),
        ("altitude_band", 100, 0.0567040),
    ],
)
def test_reference_cycles_are_matched_or_beaten(aerosonde, limit, at, reference):
    cycle = solve(aerosonde.replace(**{limit: at}))
    assert cycle.fuel_rate <= reference * (1 + 1e-4)
    assert limit in list(cycle.limits["limit"])
    assert_flies_within_its_limits(cycle)
    if limit == "altitude_band":
        assert cycle.period_curve["fuel_rate_kg_s"].min() >= cycle.fuel_rate * (1 - 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "at", "step"),
    [
        ("gamma_max", 0.25, 0.002),
        ("speed_min", 17, -0.02),
        ("load_factor_min", 0.7, -0.003),
        ("burn_min", 2, -0.02),
        ("thrust_max", 20, 0.2),
        ("period_max", 9, 0.02),
    ],
)
def test_the_stated_gain_of_relaxing_a_limit_is_its_slope(aerosonde, limit, at, step):
    tight, loose = (
        solve(aerosonde.replace(**{limit: at + side * step}), tolerance=1e-6) for side in (-1, 1)
    )
    gains = [cycle.limits.set_index("limit")["gain_per_unit"][limit] for cycle in (tight, loose)]
    assert np.mean(gains) == pytest.approx((loose.saving - tight.saving) / abs(2 * step), rel=0.03)
    assert_flies_within_its_limits(tight)
    if limit == "burn_min":
        assert np.diff(tight.switch_times) == pytest.approx([at - step])


@pytest.mark.slow
def test_a_wider_band_never_saves_less(aerosonde):
    savings = [
        solve(aerosonde.replace(altitude_band=band), tolerance=1e-4).saving
        for band in (10, 15, 18, 22, 200)
    ]
    assert savings == sorted(savings)


@pytest.mark.slow
def test_a_ten_minute_cycle_needs_few_cells(aerosonde):
    cycle = solve(aerosonde.replace(period_min=600, period_max=600))
    assert cycle.fuel_rate <= 0.04134
    assert len(cycle.solution.candidate.mesh.widths) < 250
    assert reflight.closure(cycle.case, cycle.trajectory) < 1e-4


def test_repeats_are_reported_as_the_shorter_cycle(aerosonde):
    cycle = solve(aerosonde.replace(altitude_band=14, period_min=42, period_max=42), tolerance=1e-5)
    repeats = 42 / cycle.period
    assert repeats == pytest.approx(round(repeats)) and repeats > 1.5
    assert len(cycle.switch_times) == 2
    assert f"{round(repeats)} times" in cycle.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6, 19, 46])
def test_seeded_aircraft_with_random_limits(seed):
    assert_flies_within_its_limits(solve(fleet.limited_aircraft(seed)))


def test_level_flight_obeys_the_limits(aerosonde):
    fast = level_flight(aerosonde.replace(speed_min=30))
    lift = 2 * 13.5 * 9.81 / (1.2682 * 0.55 * 30**2)
    assert fast.speed == pytest.approx(30)
    assert fast.thrust == pytest.approx(
        13.5 * 9.81 * (0.03 / lift + lift / (np.pi * 0.9 * 15.2445))
    )
    assert level_flight(aerosonde.replace(thrust_min=9)).thrust == pytest.approx(9)
    with pytest.raises(SolveError, match=r"speed_max is 18 m/s.*20\.75"):
        level_flight(aerosonde.replace(speed_max=18))


@pytest.mark.parametrize(
    "limits",
    [
        {"speed_min": 30, "speed_max": 25},
        {"period_min": 9, "period_max": 8},
        {"burn_min": 9, "period_max": 8},
        {"load_factor_max": 0.9},
        {"load_factor_min": 1.1},
    ],
)
def test_contradictory_limits_are_named(aerosonde, limits):
    with pytest.raises(InputError, match=".*".join(limits)):
        aerosonde.replace(**limits)


@pytest.mark.parametrize(
    ("altitude", "density"),
    [
        (-1000, 1.3470),
        (0, 1.2250),
        (4000, 0.81935),
        (11_000, 0.36480),
        (15_000, 0.19476),
        (20_000, 0.088910),
        (25_000, 0.040084),
        (30_000, 0.018410),
    ],
)
def test_the_atmosphere_matches_the_1976_tables(altitude, density):
    assert standard_density(altitude) == pytest.approx(density, rel=6e-5)


def test_density_varies_along_the_path_and_thrust_lapses_with_it(aerosonde):
    cycle = solve(aerosonde.replace(density=None, thrust_lapse=1.0))
    burning = cycle.trajectory.query("thrust_N > 1")
    assert burning["thrust_N"].to_numpy() == pytest.approx(
        140 * standard_density(burning["z_m"].to_numpy()) / 1.225
    )
    densities = [density() for density in cycle.model.density.values()]
    assert np.ptp(densities) == pytest.approx(
        np.ptp(standard_density(cycle.trajectory["z_m"])), rel=0.01
    )
    assert cycle.trajectory["z_m"].iloc[0] == pytest.approx(4000)
