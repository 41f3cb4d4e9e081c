import math

import numpy as np
import pytest
from saving import WAYS, joined

import pyomo_uav
from pyomo_uav import InputError, read_case
from pyomo_uav.files.polars.polar_file import read_polar

ANGLES = np.arange(-10, 11, 2.5)
LIFT = 0.28 + 3.45 * np.radians(ANGLES)
DRAG = 0.03 + LIFT**2 / (math.pi * 0.9 * 15.2445)
ROWS = [
    ["alpha", "CL", "CD"],
    *[[f"{a:.1f}", f"{cl:.6f}", f"{cd:.6f}"] for a, cl, cd in zip(ANGLES, LIFT, DRAG, strict=True)],
]


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "wing.csv"
        path.write_bytes(content if isinstance(content, bytes) else joined(content).encode())
        return path

    return saved


def assert_is_the_table(polar):
    assert np.array([polar.alpha, polar.lift, polar.drag]) == pytest.approx(
        np.array([np.radians(ANGLES), LIFT, DRAG]), abs=1e-6
    )


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_polar(saved, way):
    assert_is_the_table(read_polar(saved(WAYS[way](ROWS))))


@pytest.mark.parametrize(
    "rows",
    [
        [ROWS[0], *ROWS[:0:-1]],
        [["AoA (°)", "C_L", "c_d"], *ROWS[1:]],
        [ROWS[0], ["deg", "-", "-"], *ROWS[1:]],
        [ROWS[0], *[[f"{math.radians(float(a)):.9f}", *rest] for a, *rest in ROWS[1:]]],
        [ROWS[0], *[[f"{a}°", *rest] for a, *rest in ROWS[1:]]],
        [["Cl", *ROWS[0]], *[["0.0", *row] for row in ROWS[1:]]],
        [["# alpha", "CL", "CD"], *ROWS[1:]],
        [ROWS[0] + ROWS[1], *ROWS[2:]],
        [["alpha", "CL", "CD" + ROWS[1][0], *ROWS[1][1:]], *ROWS[2:]],
        [*ROWS, ROWS[3]],
        [[*ROWS[0], "L/D"], *[[*row, "-nan(ind)"] for row in ROWS[1:]]],
        joined(
            [["xflr5 v6"], [*ROWS[0], "Top Cp"], *[[*row, "1"] for row in ROWS[1:]]], " "
        ).encode(),
        joined([["AoA", "CLtot", "CDtot"], *[[*row, "7"] for row in ROWS[1:]]], " ").encode(),
    ],
)
def test_quirks_that_can_be_read(saved, rows):
    assert_is_the_table(read_polar(saved(rows)))


def with_row(row):
    return [*ROWS[:3], row, *ROWS[4:]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:1], "line 1: .*no rows"),
        (ROWS[1:], "no line names the columns"),
        (ROWS[:3], "at least 4"),
        (with_row(["#VALUE!", "0.1", "0.03"]), "line 4: α is 'VALUE!"),
        (with_row(["5.0-", "0.1", "0.03"]), "line 4: α is '5.0-"),
        (with_row(["-5", "-nan(ind)", "0.03"]), "line 4: C_L is '-nan"),
        (with_row(["-5", "0.1", "*******"]), r"line 4: C_D is '\*"),
        (with_row(["-5", "0.1", "0.03", "9"]), "line 4: there are 4 values for 3"),
        (with_row(["-7.5", "0.4", "0.03"]), "line 4: α = -7.5° is also on line 3"),
        (with_row(["-5", "0.0", "-0.03"]), "line 4: .*negative"),
        ([["alpha (rad)", "CL", "CD"], *ROWS[1:]], "unit of α"),
        ([["cl", "alpha", "cl", "cd"], *[["0", *row] for row in ROWS[1:]]], "2 columns are called"),
        (
            [["Mach", *ROWS[0]], *[[mach, *row] for mach in "01" for row in ROWS[1:]]],
            "several sweeps",
        ),
    ],
)
def test_faults_name_their_line(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_polar(saved(rows))


@pytest.mark.slow
def test_the_aerosondes_own_polar_gives_its_cycle_and_survives_saving(saved, cycle, tmp_path):
    tabulated = pyomo_uav.solve(read_case("aerosonde", polar=saved(ROWS)))
    assert tabulated.fuel_rate == pytest.approx(cycle.fuel_rate, rel=1e-5)
    assert any("misfit" in note for note in tabulated.notes)
    again = pyomo_uav.load_run(tabulated.save(tmp_path / "run"))
    assert again.case == tabulated.case
    assert again.check().passed


def test_the_fit_follows_a_drag_bucket_and_stops_at_the_stall(saved):
    angles = np.arange(-6, 20.1, 0.5)
    lift = 1.1 * np.sin(np.radians(angles + 2) * 6.4)
    drag = 0.03 + 0.03 * lift**4 - 0.008 * np.exp(-(((lift - 0.5) / 0.4) ** 2))
    path = saved([ROWS[0], *[list(map(str, row)) for row in zip(angles, lift, drag, strict=True)]])
    case = read_case("aerosonde", polar=path, alpha_max="18 deg")
    assert np.degrees(case.alpha_range) == pytest.approx([-6, 12])
    assert case.wing.coefficients(np.radians(angles[:37]))[1] == pytest.approx(drag[:37], rel=0.01)


def test_a_section_is_corrected_and_an_inviscid_polar_needs_cd0(saved):
    section = read_case(
        "aerosonde", polar=saved([["Calculated polar for: NACA"], *ROWS]), oswald=0.9
    )
    induced = LIFT[4] / (math.pi * 0.9 * 15.2445)
    assert section.wing.coefficients(induced) == pytest.approx(
        (LIFT[4], DRAG[4] + induced * LIFT[4]), rel=1e-4
    )
    inviscid = saved(
        [[*ROWS[0], "CDv"], *[[a, cl, f"{float(cd) - 0.03:.6f}", "0"] for a, cl, cd in ROWS[1:]]]
    )
    with pytest.raises(InputError, match="inviscid"):
        read_case("aerosonde", polar=inviscid)
    assert read_case("aerosonde", polar=inviscid, cd0=0.03).wing.coefficients(0.0)[
        1
    ] == pytest.approx(DRAG[4], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("xflr5_632_plane_ultrastick25e_T1.txt", 12.75),
        ("xflr5_632_plane_ultrastick25e_T2.txt", 15.30),
        ("vspaero_sci_notation.polar", 15.86),
        ("vspaero_23col.polar", 22.66),
        ("vspaero_48col.polar", 21.85),
    ],
)
def test_real_polars_give_their_best_glide_ratio(real_files, name, best):
    case = read_case("aerosonde", polar=real_files / name)
    assert np.divide(case.polar.lift, case.polar.drag).max() == pytest.approx(best, abs=0.005)
    # The last file's rows are 4° apart, and its true best lies between two of them.
    angles = np.array(case.polar.alpha) if "48col" in name else np.linspace(*case.alpha_range, 400)
    assert np.divide(*case.wing.coefficients(angles)).max() == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xflr5_632_plane_no_rows.txt", "no rows"),
        ("xflr5_661_wing_inviscid.txt", "inviscid"),
        ("xfoil697_inviscid_descending.txt", "inviscid"),
    ],
)
def test_real_polars_that_are_refused(real_files, name, cause):
    with pytest.raises(InputError, match=cause):
        read_case("aerosonde", polar=real_files / name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "extra", "note"),
    [
        ("xflr5_658_plane.csv", {}, "held to -2° to 2°"),
        ("xflr5_661_wing_inviscid.txt", {"cd0": 0.02}, "added to the polar's drag"),
        ("xfoil699_naca0012.txt", {}, "airfoil section"),
        ("xflr5_foil_mh45.txt", {}, "airfoil section"),
    ],
)
def test_real_polars_that_are_solved_with_a_note(real_files, name, extra, note):
    cycle = pyomo_uav.solve(read_case("aerosonde", polar=real_files / name, **extra))
    assert any(note in sentence for sentence in cycle.notes)
