import fleet
import pytest

import pyomo_uav
from pyomo_uav.baselines.flatness import flatness
from pyomo_uav.baselines.smoothed import smoothed_thrust
from pyomo_uav.files.examples import published
from pyomo_uav.periodic.workspace import WORKSPACE
from pyomo_uav.search import Settings


@pytest.fixture
def settings():
    return Settings(WORKSPACE.solver())


@pytest.mark.slow
def test_smoothed_thrust_falls_toward_the_exact_optimum(cycle, settings):
    rates = [smoothed_thrust(cycle, sharpness, settings).fuel_rate for sharpness in (1e5, 1e6, 1e8)]
    assert rates == pytest.approx([0.077192, 0.076798, 0.076754], rel=1e-5)
    assert rates[0] > rates[1] > rates[2] > cycle.fuel_rate


@pytest.mark.slow
@pytest.mark.parametrize(("harmonics", "reference"), [(10, 0.077157), (20, 0.076832)])
def test_flatness_matches_the_reference(cycle, settings, harmonics, reference):
    assert flatness(cycle, harmonics, settings).fuel_rate == pytest.approx(reference, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [pyomo_uav.read_case("gtm_t2"), fleet.aircraft(3).replace(density=None)]
)
def test_each_baseline_lies_between_fips_ed_and_level_flight(case):
    rows = pyomo_uav.compare(case, harmonics=8).set_index("method")
    rates = rows["fuel_rate_kg_s"]
    assert list(rows["status"]) == ["ok"] * 4
    assert rows["closure"].max() < 1e-4
    for baseline in ("smoothed_thrust", "flatness"):
        assert rates["fips_ed"] < rates[baseline] < rates["steady"]


def test_a_baseline_that_does_not_cover_a_limit_says_so_and_the_rest_go_on(cli, tmp_path):
    ran = cli("compare", "--set", "speed_max=26", "--harmonics", 8, "--json", "--out", "run")
    steady, ours, smoothed, flat = ran.json["methods"]
    assert ran.status == 0
    assert smoothed["fuel_rate_kg_s"] is None
    assert "speed_max" in smoothed["status"]
    assert ours["fuel_rate_kg_s"] < flat["fuel_rate_kg_s"] < steady["fuel_rate_kg_s"]
    assert "not covered" in (tmp_path / "run" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_paper_is_reproduced(cli, tmp_path, monkeypatch):
    def but_two_meshes(table):
        return [row for row in published(table) if row.get("nodes") not in ("200", "250")]

    # The meshes between the coarsest and the finest would double this test's time.
    for module in ("api.reproduction", "cli.paper"):
        monkeypatch.setattr(f"pyomo_uav.{module}.published", but_two_meshes)
    monkeypatch.setattr("pyomo_uav.api.reproduction.PAPER_REFINEMENT", pyomo_uav.Refinement(150))
    found = cli("paper", "--json", "--out", "run").json
    periods = {mesh["nodes"]: mesh["period_s"] for mesh in found["meshes"]}
    assert [periods[n] for n in (30, 34)] == pytest.approx([10.303, 10.247], abs=0.025)
    assert [periods[n] for n in (150, 300)] == pytest.approx([10.023, 9.988], abs=0.005)
    assert all(row["here"] == row["published"] for row in found["table_1"] + found["phi"])
    assert [len(edges) for edges in found["edges"].values()] == [2, 2, 4, 4]
    finest = found["meshes"][-1]
    assert finest["filled_fuel_rate_kg_s"] / finest["fuel_rate_kg_s"] == pytest.approx(2, abs=0.1)
    assert finest["height_gained_m"] < -0.5 and finest["filled_height_gained_m"] > 10
    assert found["refinement"][0]["fuel_rate_kg_s"] == pytest.approx(0.0767537, abs=1e-7)
    assert sorted(path.name for path in (tmp_path / "run").iterdir()) == found["files"]
