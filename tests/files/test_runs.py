import csv
import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pyomo_uav
from pyomo_uav import InputError, load_run
from pyomo_uav.files import folders

FORMAT_1 = Path(__file__).parents[1] / "format_1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def run(run_folder, tmp_path):
    return shutil.copytree(run_folder, tmp_path / "run")


def test_a_saved_run_loads_again_and_solves_again(run, cycle):
    saved = load_run(run)
    assert sorted(contents(run)) == saved.summary["files"]
    assert (saved.case, saved.summary) == (cycle.case, cycle.summary())
    columns = "time_s x_m z_m gamma_rad speed_m_s alpha_rad thrust_N throttle"
    assert list(saved.trajectory) == columns.split()
    pd.testing.assert_frame_equal(saved.trajectory, cycle.trajectory, check_exact=True)
    pd.testing.assert_frame_equal(saved.schedule, cycle.schedule)
    assert pyomo_uav.solve(saved.case).fuel_rate == pytest.approx(saved.fuel_rate, rel=1e-12)


def test_format_1_opens_whole():
    saved = load_run(FORMAT_1 / "run")
    assert saved.case == pyomo_uav.read_case(FORMAT_1 / "case.csv")
    assert (saved.case.name, saved.case.mass) == (
        "Format 1, with a polar",
        pytest.approx(13.6077711),
    )
    assert list(saved.schedule["engine"]) == ["burn", "glide"]
    assert saved.period_curve["fuel_rate_kg_s"].min() == pytest.approx(saved.fuel_rate, rel=0.01)
    assert saved.check().passed


def test_a_newer_format_is_refused_by_name(run, cli):
    summary = json.loads((run / "summary.json").read_text())
    (run / "summary.json").write_text(json.dumps({**summary, "format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        load_run(run)
    assert cli("check", run).status == 2


def test_check_needs_only_the_case_and_the_table(run, cli):
    for name in set(contents(run)) - {"case.csv", "trajectory.csv"}:
        (run / name).unlink()
    assert cli("check", run, "--json").json["flown_fuel_rate_kg_s"] == pytest.approx(0.0767532435)


@pytest.mark.parametrize(
    ("column", "factor"),
    [("thrust_N", 1.01), ("thrust_N", 0.99), ("alpha_rad", 0.99), ("x_m", 1.01), ("thrust_N", 1e9)],
)
def test_check_fails_a_changed_table(run, cli, column, factor):
    table = pd.read_csv(run / "trajectory.csv")
    table.assign(**{column: table[column] * factor}).to_csv(run / "trajectory.csv", index=False)
    ran = cli("check", run, "--json")
    assert (ran.status, ran.json["verified"]) == (1, False)


@pytest.mark.parametrize(
    "row",
    [
        "speed_max,29,",
        "altitude_band,26,",
        "load_factor_max,1.9,",
        "period_max,9,",
        "burn_min,0.5,",
    ],
)
def test_check_fails_a_cycle_that_breaks_the_cases_limit(run, cli, row):
    with (run / "case.csv").open("a") as file:
        file.write(row)
    ran = cli("check", run)
    assert ran.status == 1
    assert row.split("_")[0] in ran.out


def test_an_earlier_run_is_replaced_and_nothing_else_is(run, cli):
    (run / "notes.txt").write_text("mine")
    assert cli("solve", "--set", "mass=12", "--out", run).status == 0
    assert load_run(run).case.mass == 12
    assert (run / "notes.txt").read_text() == "mine"

    (run / "summary.json").unlink()
    before = contents(run)
    ran = cli("solve", "--out", run)
    assert (ran.status, contents(run)) == (2, before)
    assert "would be overwritten" in ran.err


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    ("mishap", "status", "line"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "No space left"),
        (OSError(errno.EROFS, "Read-only file system"), 2, "Read-only"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_folder_appears_whole_or_not_at_all(
    run, cli, monkeypatch, tmp_path, exists, mishap, status, line
):
    calls = iter([None, None, mishap])

    def fsync(_):
        if error := next(calls):
            raise error

    before = contents(run)
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("pyomo_uav.report.pages.cycle_report", lambda cycle: {})
    ran = cli("solve", "aerosonde", "--json", "--out", "run" if exists else "new")
    assert (ran.status, ran.out) == (status, "")
    assert line in ran.err.splitlines()[-1]
    assert ([path.name for path in tmp_path.iterdir()], contents(run)) == (["run"], before)


def test_an_interrupted_swap_puts_the_earlier_run_back(run, monkeypatch):
    before, replace, calls = contents(run), Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(calls) == 7:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        folders.write_folder(run, {}, {"case.csv": "new", "schedule.csv": "new"})
    assert contents(run) == before


def test_a_read_only_folder_is_refused_before_the_solve(cli, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_, **__: False)  # Permissions do not bind root.
    monkeypatch.setattr("pyomo_uav.api.search", None)
    ran = cli("solve", "aerosonde", "--out", "run")
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert "read-only" in ran.err


def test_a_name_stays_text_everywhere(cli, tmp_path):
    name = '=1+1, "$\\frac{$" <script>alert(1)</script> [bold] #2 \x1b[31m 飛'
    ran = cli("solve", "--set", f"name={name}", "--out", "run")
    assert "\x1b" not in ran.out and "[bold] #2 \\x1b[31m" in ran.out
    assert "<script" not in (tmp_path / "run" / "report.html").read_text("utf-8")
    with (tmp_path / "run" / "case.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file))[1][1] == "'" + name
    saved = load_run(tmp_path / "run")
    assert saved.case.name == saved.summary["name"] == name


@pytest.mark.parametrize(
    "name", ["'quoted", "'=1", "-5", " padded ", "two\nlines", "value", "a;b", "12,5", ""]
)
def test_odd_names_survive_the_round_trip(aerosonde, tmp_path, name):
    from pyomo_uav.files.cases.case_file import case_text

    (tmp_path / "case.csv").write_text(case_text(aerosonde.replace(name=name)), "utf-8")
    assert pyomo_uav.read_case(tmp_path / "case.csv") == aerosonde.replace(name=name)
