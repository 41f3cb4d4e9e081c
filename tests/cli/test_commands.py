import io
import json
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout

import pytest

import pyomo_uav
from pyomo_uav.cli import commands, main, terminal
from pyomo_uav.files.examples import examples
from pyomo_uav.report.words import Grid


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
        ("slove", "No such command"),
        ("check", "Missing argument"),
        ("sweep --jobs many", "not a valid integer"),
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
    assert (ran.status, ran.json, ran.err.count("\n")) == (2, {"error": ran.err.strip()}, 1)
    assert cause in ran.err


def test_no_answer_gets_status_1(cli):
    ran = cli("solve", "aerosonde", "--set", "thrust_max=5", "--json")
    assert (ran.status, ran.json) == (1, {"error": ran.err.strip()})
    assert "needs 7.214 N" in ran.err


@pytest.mark.parametrize("has_printed", [False, True])
@pytest.mark.parametrize(("mishap", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_json_is_one_object_whenever_a_command_fails(cli, monkeypatch, mishap, status, has_printed):
    def fail(**_):
        if has_printed:
            terminal.say_json({"answer": 1})
        raise mishap

    monkeypatch.delenv("PYOMO_UAV_DEBUG")
    monkeypatch.setattr(commands.commands["solve"], "callback", fail)
    ran = cli("solve", "--json")
    assert ran.status == status and ran.err.strip()
    assert ran.json == ({"answer": 1} if has_printed else {"error": ran.err.strip()})
    assert has_printed or cli("solve").out == ""


def redirected(encoding, *arguments):
    """The bytes of both streams."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n", write_through=True)
    with redirect_stdout(stream), redirect_stderr(stream):
        main(arguments)
    return stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("encoding", "text", "plain"),
    [
        ("cp1252", "α −2° to 9°, γ ≥ 0, 3 m²", "alpha -2° to 9°, gamma >= 0, 3 m²"),
        (
            "ascii",
            "α −2° (°), 3 m², 5 µs⁻¹ ± 1 – Θ…",
            "alpha -2 deg (deg), 3 m^2, 5 us^-1 +/- 1 - Theta...",
        ),
        ("ascii", "Zoë 飛", "Zoe \\u98db"),
        ("utf-8", "α −2°", "α −2°"),
    ],
)
def test_what_an_encoding_lacks_is_spelt_plainly(monkeypatch, encoding, text, plain):
    def speak(**_):
        terminal.say(text)
        raise pyomo_uav.InputError(text)

    monkeypatch.setattr(commands.commands["solve"], "callback", speak)
    assert redirected(encoding, "solve").decode(encoding).splitlines() == [plain, plain]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_table_is_plain_and_lines_up(monkeypatch, encoding):
    grid = Grid(["α", "saving"], [["1", "2"]])
    monkeypatch.setattr(
        commands.commands["solve"], "callback", lambda **_: terminal.say_table(grid)
    )
    heading, rule, row = redirected(encoding, "solve").decode("ascii").splitlines()
    assert (heading.split(), set(rule.strip())) == (["alpha", "saving"], {"-"})
    assert heading.index("saving") == row.index("2")


def test_help_is_plain():
    assert all(redirected("ascii", name, "--help").isascii() for name in commands.commands)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize("name", examples())
def test_a_redirected_example_reads_back(tmp_path, name, encoding):
    (tmp_path / "mine.csv").write_bytes(redirected(encoding, "example", name))
    assert "\\" not in (tmp_path / "mine.csv").read_text(encoding)
    assert pyomo_uav.read_case(tmp_path / "mine.csv") == pyomo_uav.read_case(name)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy pyomo casadi"),
        (["solve", "survey_electric", "--tolerance", "1e-3", "--json"], "pint matplotlib"),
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
