import datetime
import zipfile
from itertools import zip_longest

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyomo_uav
from pyomo_uav import InputError, read_case
from pyomo_uav.files.cases.case_file import read_aircraft
from pyomo_uav.files.logs.log_file import read_signal

CASE = [
    ["name", "value", "unit"],
    ["name", 'The "big" one', None],
    ["mass", 12.345, "kg"],
    ["wing_area", "0,55", "m²"],
    ["thrust_max", 30, "lb"],
    ["tsfc", 4e-5, None],
]
POLAR = [
    ["α (°)", "CL", "CD"],
    *[[a, 0.3 + 0.085 * a, 0.03 + 4e-4 * a * a] for a in range(-4, 9, 2)],
]


@pytest.fixture(params=["xlsx", "ods"])
def book(request, tmp_path):
    def book(**sheets):
        path = tmp_path / f"book.{request.param}"
        with pd.ExcelWriter(
            path, engine={"xlsx": "openpyxl", "ods": "odf"}[request.param]
        ) as writer:
            for name, rows in sheets.items():
                table = pd.DataFrame(list(zip_longest(*rows)), dtype=object).T
                table.to_excel(
                    writer, sheet_name=name, header=False, index=False, startrow=2, startcol=1
                )
        return path

    book.name = f"book.{request.param}"
    return book


def test_a_case_and_its_polar_in_one_workbook(book):
    case = read_case(book(About=[["Our drone"]], Wing=POLAR, Case=[*CASE, ["polar", book.name]]))
    assert (case.name, case.mass, case.wing_area) == ('The "big" one', 12.345, 0.55)
    assert case.polar.lift == pytest.approx([row[1] for row in POLAR[1:]])


def test_a_fault_names_the_sheets_own_row(book):
    with pytest.raises(InputError, match=r"book\.\w+, line 5: mass is 'heavy'"):
        read_case(book(Case=[*CASE[:2], ["mass", "heavy"], *CASE[3:]]))


def test_a_fleet_and_a_log(book):
    rows = [["mass", "wing_area", "cd0", "span"], [1, 2, 0.03, 3], [4, 5, 0.02, 6]]
    assert len(read_aircraft(book(Fleet=rows))) == 2
    start = datetime.datetime(2026, 3, 1, 12)
    rows = [[start + datetime.timedelta(seconds=n), n > 4] for n in range(10)]
    signal = read_signal(book(Notes=[["Flight", 7]], Log=[["time", "motor"], *rows]))
    assert (list(signal.times), list(signal.samples)) == (list(range(10)), [0] * 5 + [1] * 5)


def test_of_two_polars_the_first_is_read_with_a_note(book, cli):
    path = book(Slow=POLAR, Fast=[POLAR[0], *[[a, cl, cd / 2] for a, cl, cd in POLAR[1:]]])
    assert np.min(pyomo_uav.read_case("aerosonde", polar=path).polar.drag) == pytest.approx(0.03)
    assert "read the sheet 'Slow'" in cli("solve", "--set", f"polar={path}").err


def edited(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_small_file_that_unpacks_past_the_limit_is_refused(book):
    path = book(Case=CASE)
    if path.suffix == ".ods":
        row = b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'  # noqa: E501
        edited(path, "content.xml", b"</table:table>", row + b"</table:table>")
    else:
        far = openpyxl.load_workbook(path)
        far.active["XFD1048576"] = 1
        far.save(path)
    with pytest.raises(InputError, match="unpacked, it is larger than the limit of 1 MB"):
        read_case(path)
    with zipfile.ZipFile(book(Case=CASE), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 1_000_000)
    with pytest.raises(InputError, match="unpacked"):
        read_case(path)


def test_a_damaged_workbook_is_refused_by_name(book):
    path = book(Case=CASE)
    whole = path.read_bytes()
    for cut in (30, len(whole) // 2, len(whole) - 10):
        path.write_bytes(whole[:cut])
        with pytest.raises(InputError, match=r"book\..*no workbook that can be read"):
            read_case(path)
