"""ArduPlane's files, read back by pymavlink, and the owner's own parameters."""

import json
import shutil

import pytest
from pymavlink import mavparm, mavwp

from pyomo_uav import InputError, autopilot, read_case, solve
from pyomo_uav.api.flight_plan import FlightPlan
from pyomo_uav.files.ardupilot import read_parameters
from pyomo_uav.flight import arduplane

SURVEY = read_case("survey_electric", reserve=0.3)
OWN = {
    "AIRSPEED_CRUISE": 15, "AIRSPEED_MIN": 10, "AIRSPEED_MAX": 22, "ARSPD_TYPE": 2, "ARSPD_USE": 1,
    "SOAR_ENABLE": 0, "TECS_CLMB_MAX": 5, "TECS_SINK_MIN": 0.85, "TECS_PITCH_MAX": 20,
    "TECS_HDEM_TCONST": 3, "THR_MIN": 1, "THR_SLEWRATE": 20, "TKOFF_THR_SLEW": 0,
    "WP_LOITER_RAD": -60, "FS_LONG_ACTN": 1, "ARMING_CHECK": 1,
}  # fmt: skip


@pytest.fixture(scope="module")
def plan():
    return autopilot(SURVEY, parameters=OWN, home="-35.3632621, 149.1652374")


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    return plan.save(tmp_path_factory.mktemp("plan") / "plan")


def loaded(path):
    values = mavparm.MAVParmDict()
    assert values.load(str(path))
    return dict(values)


@pytest.mark.parametrize(
    "form",
    ["{},{}\r\n", "{:<16} {:.6f}\n", "1\t1\t{}\t{:.18f}\t9\n", "{}={} # a remark\n"],
    ids=["Mission Planner", "MAVProxy", "QGroundControl", "by hand"],
)
def test_each_ground_stations_file_is_read(tmp_path, form):
    rows = "".join(form.format(*row) for row in OWN.items())
    (tmp_path / "own.param").write_text(f"# Onboard parameters\n#\n{rows}", newline="")
    assert read_parameters(tmp_path / "own.param") == OWN


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("THR_MIN,1\nTHR_MAX,lots\n", "line 2: 'THR_MAX,lots' is not a name and a number"),
        ("THR_MIN,1\nTHR_MIN,0\n", "line 2: THR_MIN has another value on line 1"),
        ("1\t1\tSYS_AUTOSTART\t2100\t6\n", "parameters of PX4"),
        ("# nothing\n", "holds no parameters"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, says):
    (tmp_path / "own.param").write_text(text)
    with pytest.raises(InputError, match=says):
        read_parameters(tmp_path / "own.param")


def test_the_file_mends_the_throttle_and_leaves_the_take_off_alone(plan, folder):
    values = loaded(folder / "ardupilot.param")
    assert values == plan.parameters
    assert (values["THR_MIN"], values["THR_SLEWRATE"], values["TKOFF_THR_SLEW"]) == (0, 50, 20)
    assert values["TECS_PITCH_MAX"] == 20 and "THR_MAX" not in values
    assert values["TECS_CLMB_MAX"] + values["TECS_SINK_MIN"] >= 5.85
    assert 42 < values["SOAR_ALT_MIN"] < values["SOAR_ALT_CUTOFF"] < 118
    assert [own["parameter"] for own in plan.conflicts] == [
        "THR_MIN",
        "AIRSPEED_CRUISE",
        "THR_SLEWRATE",
    ]


def test_restoring_undoes_every_change_and_no_failsafe_is_touched(folder):
    changed, restored = (loaded(folder / n) for n in ("test_flight.param", "restore.param"))
    assert changed["WP_LOITER_RAD"] == -140 and list(restored)[-1] == "SOAR_ENABLE"
    assert restored.keys() == changed.keys()
    assert not any(name.startswith(("FS_", "ARMING", "FENCE", "BATT")) for name in changed)
    assert (OWN | changed | restored).items() >= OWN.items()


def test_the_test_flight_alternates_fits_the_battery_and_returns(plan, folder):
    mission = mavwp.MAVWPLoader()
    mission.load(str(folder / "test_flight.waypoints"))
    home, *items = mission.wpoints
    assert (home.x, home.y) == (-35.3632621, 149.1652374)
    assert [item.command for item in items] == [178, 19, 178, 19, 178, 19, 178, 177, 20]
    _, settle, _, climb, to_level, level, _, jump, _ = items
    assert jump.param1 == climb.seq and plan.high < climb.z == 120 and 0 < level.z - plan.low < 5
    assert to_level.param2 == pytest.approx(plan.level.speed, abs=0.05)
    assert plan.lap.burn + 20 < climb.param1 < plan.lap.period - 20
    seconds = settle.param1 + (jump.param2 + 1) * (climb.param1 + level.param1)
    assert seconds * plan.level.consumption < 0.7 * 111 * 3600
    mission.load(str(folder / "loiter.waypoints"))
    assert [item.command for item in mission.wpoints[1:]] == [19, 20]


def test_the_card_says_what_to_expect(plan, folder):
    summary, page = json.loads((folder / "summary.json").read_text()), folder / "report.html"
    assert summary["files"] == sorted(path.name for path in folder.iterdir())
    # Steady flight: the power that a climb takes, and the sink, give back the saving.
    duty = summary["sink_m_s"] / (summary["sink_m_s"] + plan.climb_rate)
    steady = 1 - (6 + (summary["climb_power_w"] - 6) * duty) / summary["level_power_w"]
    assert steady == pytest.approx(plan.saving + 0.01, abs=0.005)
    assert plan.faster_saving < 0 and 5 <= plan.repeats_needed <= 9
    assert all(word in page.read_text("utf-8") for word in ("Checklist", "Current at 22.2 V"))


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ({"ARSPD_TYPE": 0}, "ARSPD_TYPE"),
        ({"Q_ENABLE": 2}, "Q_ENABLE"),
        ({"ARSPD_USE": 2}, "ARSPD_USE"),
        ({"TRIM_ARSPD_CM": 1500}, "TRIM_ARSPD_CM"),
        ({"TECS_PITCH_MIN": -5}, "TECS_PITCH_MIN"),
        ({"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 70}, "FENCE_RADIUS"),
    ],
)
def test_a_dangerous_conflict_withholds_every_file(plan, rows, named, monkeypatch):
    monkeypatch.setattr(
        "pyomo_uav.flight.piloting.tuning.Tuner.best", lambda _: (plan.setting, plan.lap)
    )
    withheld = FlightPlan(plan.optimum, 0, OWN | rows, (45, 8))
    assert not withheld.parameters and named in withheld.notes[0]
    assert not any(name.endswith(("param", "waypoints")) for name in withheld.summary()["files"])


@pytest.mark.parametrize(
    ("rows", "row", "limit"),
    [
        ({"AIRSPEED_MIN": 13}, "speed_min", 13.08),
        ({"Q_ENABLE": 1, "Q_ASSIST_SPEED": 12}, "speed_min", 13.88),
        ({"Q_ENABLE": 1, "Q_ASSIST_ALT": 50}, "altitude_min", 55),
        ({"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 100}, "altitude_max", 95),
    ],
)
def test_the_owners_limits_move_the_plan(rows, row, limit):
    case, (conflict,) = arduplane.within(SURVEY, OWN | rows, 0)
    assert getattr(case, row) == pytest.approx(limit, abs=0.01)
    assert conflict.parameter in rows and not conflict.is_dangerous


@pytest.mark.parametrize("rows", [{"AIRSPEED_MAX": 11}, {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 30}])
def test_a_limit_that_leaves_no_room_is_dangerous(rows):
    assert arduplane.within(SURVEY, OWN | rows, 0)[1][0].is_dangerous


@pytest.mark.slow
def test_where_level_flight_wins_there_is_still_a_test_flight():
    case = read_case("ultrastick_25e", altitude=40, altitude_band=60, stall_margin=1.2)
    plan = FlightPlan(solve(case, tolerance=1e-3), 0, home=(45, 8))
    assert plan.optimum.is_level and not plan.worthwhile and plan.saving < 0
    files = [name for name in plan.summary()["files"] if name.endswith(("param", "waypoints"))]
    assert files == ["test_flight.param", "test_flight.waypoints"]


@pytest.mark.parametrize("home", ["47.4", "147.4,8.5", "0,0", "north,east"])
def test_a_home_that_is_no_place_is_refused(home):
    with pytest.raises(InputError, match="latitude and longitude"):
        autopilot(SURVEY, home=home)


def test_the_way_back_is_never_lost(plan, folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="saved while a plan was loaded"):
        autopilot(SURVEY, parameters=OWN | plan.parameters)
    monkeypatch.setattr(
        "pyomo_uav.flight.piloting.tuning.Tuner.best", lambda _: (plan.setting, plan.lap)
    )
    again = shutil.copytree(folder, tmp_path / "again")
    FlightPlan(plan.optimum, 0, OWN | {"ARSPD_USE": 0}).save(again)
    assert [path.name for path in again.glob("*.param")] == ["restore.param"]
    assert loaded(again / "restore.param") == loaded(folder / "restore.param")


def test_what_would_spoil_the_saving_is_named(plan):
    rows = {"FLAP_1_SPEED": 14, "THR_MAX": 40, "RTL_AUTOLAND": 2, "FS_LONG_ACTN": 0}
    conflicts = list(arduplane.conflicts_with(plan, OWN | rows, 140))
    assert {own.parameter for own in conflicts} >= rows.keys()
    assert not any(own.is_dangerous for own in conflicts)
