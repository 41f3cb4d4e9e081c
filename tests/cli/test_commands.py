import json
import signal
import subprocess
import sys
import time

import pytest


def test_solve_speaks_an_engineers_words_and_writes_nothing(cli, tmp_path):
    ran = cli("solve")
    assert "packaged Aerosonde" in ran.err
    for fact in (
        "0.07675324 kg/s",
        "11.34%",
        "9.963 s",
        "0.000 to 0.455 s",
        "swing of 26.2 m",
        "15.2 to 29.2 m/s",
        "local optimum",
    ):
        assert fact in ran.out
    assert not list(tmp_path.iterdir())


def test_json_is_the_saved_summary(cli, tmp_path):
    ran = cli(
        "solve", "gtm_t2", "--json", "--period", "20:22", "--set", "mass=55lb", "--out", "run"
    )
    assert ran.json == json.loads((tmp_path / "run" / "summary.json").read_text())
    assert ran.json["period_s"] == pytest.approx(22)


def test_an_example_can_be_edited_and_solved(cli, tmp_path):
    assert "rascal_110" in cli("example").out
    (tmp_path / "mine.csv").write_text(cli("example", "aerosonde").out.replace("13.5", "11"))
    assert cli("solve", "mine.csv", "--json").json["steady_fuel_rate_kg_s"] == pytest.approx(
        0.08657146 * 11 / 13.5
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve missing.csv", "no such file"),
        ("solve . ", "is a folder"),
        ("solve aerosonde --set maas=3", "Did you mean mass"),
        ("solve aerosonde --set mass", "NAME=VALUE"),
        ("solve aerosonde --set mass=", "no value"),
        ("solve aerosonde --set mass=3m", "does not fit"),
        ("solve aerosonde --set mass=nan", "not a number"),
        ("solve aerosonde --set mass=-3", "above 0"),
        ("solve aerosonde --set mass=3 --set mass=4", "set twice"),
        ("solve aerosonde --solver nope", "no solver 'nope'"),
        ("solve aerosonde --period 9:3", "contradict"),
        ("solve aerosonde --period 1e7", "phugoid periods"),
        ("solve aerosonde --period 1:2min", "unit on only some"),
        ("solve aerosonde --nodes 1000000", "limit of 2000"),
        ("solve aerosonde --nodes 33", "Use 34"),
        ("solve aerosonde --tolerance 0", "tolerance is 0"),
        ("solve --colour", "No such option"),
        ("check nowhere", "no such folder"),
        ("compare skywalker_x8", "laws for a jet"),
        ("compare aerosonde --harmonics 9999", "1 to 60"),
        ("endurance aerosonde", "--fuel"),
        ("example gtm", "gtm_t2"),
        ("sweep aerosonde", "nothing to sweep"),
        ("sweep aerosonde --vary mass=1:2", "FIRST:LAST:COUNT"),
        ("sweep aerosonde --vary mass=1:2:99999999999", "limit is 100,000"),
        ("sweep aerosonde --vary mass=1:2:999 --vary cd0=0.1:0.2:999", "limit is 100,000"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, cause):
    ran = cli(*arguments.split(), "--json")
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert cause in ran.err


def test_no_answer_gets_status_1(cli):
    ran = cli("solve", "aerosonde", "--set", "thrust_max=5", "--json")
    assert (ran.status, ran.out) == (1, "")
    assert "needs 7.214 N" in ran.err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy pyomo casadi"),
        (["solve", "--json"], "pandas scipy pint matplotlib idaes"),
    ],
)
def test_libraries_are_loaded_only_when_needed(arguments, unwanted):
    code = (
        f"import sys; from pyomo_uav.cli import main; main({arguments}); sys.exit(' "
        f"'.join(set({unwanted.split()}) & set(sys.modules)) or 0)"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.slow
def test_ctrl_c_during_a_solve_ends_with_one_line(tmp_path):
    # A test run that was started in the background has inherited an ignored SIGINT.
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from pyomo_uav.cli import main, terminal; terminal._PATIENCE = 0; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "solve", "aerosonde", "--period=3000", "--out=run"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert "a climb and a glide" in process.stderr.readline()
        time.sleep(0.5)  # So that the signal meets the solver itself.
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out, err.strip()) == (130, "", "Interrupted.")
    assert not list(tmp_path.iterdir())
