import os

import pytest

import pyomo_uav
from pyomo_uav.solvers.choice import choose_solver


def test_idaes_comes_first_then_path_then_the_embedded_one(
    idaes_ipopt, pounce, tmp_path, monkeypatch
):
    (tmp_path / "ipopt").symlink_to(pounce)
    before = os.environ["PATH"]
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{before}")
    assert choose_solver().name == "ipopt (IDAES)"
    idaes_ipopt.unlink()
    assert choose_solver().name == "ipopt (PATH)"
    monkeypatch.setenv("PATH", before)
    assert choose_solver().name == "ipopt_embedded"


@pytest.mark.parametrize(
    ("content", "mode"), [("#!/bin/sh\nexit 127\n", 0o755), ("\x7fELF", 0o755), ("", 0o644)]
)
def test_an_executable_that_cannot_run_is_skipped_with_a_note(
    idaes_ipopt, aerosonde, content, mode
):
    idaes_ipopt.unlink()
    idaes_ipopt.write_text(content)
    idaes_ipopt.chmod(mode)
    cycle = pyomo_uav.solve(aerosonde)
    assert cycle.solver == "ipopt_embedded"
    assert any(str(idaes_ipopt) in note and "cannot run" in note for note in cycle.notes)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("ipot", "Did you mean 'ipopt'"), ("ipopt", "not installed"), (3, "neither")],
)
def test_a_solver_that_is_not_there_is_refused(name, cause):
    with pytest.raises(pyomo_uav.InputError, match=cause):
        choose_solver(name)


def test_doctor_tries_each_build(cli, idaes_ipopt):
    found = cli("doctor", "--json").json
    assert [build["works"] for build in found["builds"]] == [True, False, True]
    idaes_ipopt.unlink()
    idaes_ipopt.write_text("")
    shown = cli("doctor").out
    assert "cannot run" in shown
    assert "idaes get-extensions" in shown
