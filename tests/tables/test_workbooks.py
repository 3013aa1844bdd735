"""A cell means what the spreadsheet shows, in old workbooks and in new."""

import datetime

import numpy as np
import openpyxl
import pytest
import xlwt
from bayesprop.models import read_bench, read_tga

import bayesprop as bp

SECONDS = np.arange(0.0, 4000, 250)
LEFT = 1 - SECONDS / 5000
NOON = 45_780.5  # A date, in days.


@pytest.fixture(params=["xls", "xlsx"])
def workbook(request, tmp_path):
    """Writes some rows of headers over columns, each of which is values and a number format."""

    def write(headers, *columns):
        rows = [[(cell, "General") for cell in row] for row in headers]
        rows += [[(float(own[k]), form) for own, form in columns] for k in range(len(SECONDS))]
        old = request.param == "xls"
        book = xlwt.Workbook() if old else openpyxl.Workbook()
        sheet = book.add_sheet("test") if old else book.active
        for i, row in enumerate(rows):
            for j, (value, form) in enumerate(row):
                if old:
                    sheet.write(i, j, value, xlwt.easyxf(num_format_str=form))
                else:
                    sheet.cell(i + 1, j + 1, value).number_format = form
        book.save(file := tmp_path / f"test.{request.param}")
        return file

    return write


@pytest.mark.parametrize("header, values, form", [
    ("Mass (%)", LEFT, "0.0%"), ("Mass (%)", 100 * LEFT, '0.0"%"'), ("Mass/%", LEFT, "0%"),
    ("Mass (-)", LEFT, "0.00%"), ("Mass (%)", 100 * LEFT, "0.0\\%"),
])  # fmt: skip
def test_percentages(workbook, header, values, form):
    file = workbook([["Time (s)", header]], (SECONDS, "0"), (values, form))
    assert read_bench(file).observed["mass_fraction"].values == pytest.approx(LEFT)


@pytest.mark.parametrize("headers", [
    [["Time (min)", "m (g)"]], [["Time (s)", "m (g)"]], [["Time", "m (g)"]],
    [["Time (hh:mm:ss)", "m (g)"]], [["Time", "m"], ["h", "g"]], [["Time", "m"], ["mm:ss", "g"]],
])  # fmt: skip
@pytest.mark.parametrize(
    "start, form", [(0, "mm:ss"), (0, "[h]:mm:ss"), (NOON, "yyyy-mm-dd hh:mm")]
)
def test_clocks_and_dates(workbook, headers, start, form):
    file = workbook(headers, (start + SECONDS / 86_400, form), (70 * LEFT, "0.0"))
    found = read_bench(file).observed["mass_fraction"]["time"]
    assert found.values == pytest.approx(SECONDS, abs=0.01)


def test_a_date_that_is_no_time_does_not_become_a_column(workbook):
    file = workbook([["saved", "a"]], (NOON + SECONDS, "yyyy-mm-dd"), (LEFT, "0.0"))
    assert list(bp.read_table(file)) == ["a"]


def test_notes_that_name_the_columns_are_not_damaged_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Run on", datetime.datetime(2024, 5, 3)])
    for row in (["Version", "5.5.1.5"], ["Signals", "Time, Weight"], ["Pan", 1], ["Lot", 2]):
        book.active.append(row)
    data = book.create_sheet("Ramp")
    for row in [("Time", "Weight"), *zip(SECONDS, LEFT)]:
        data.append(row)
    book.save(tmp_path / "a.xlsx")
    assert bp.read_table(tmp_path / "a.xlsx")["Weight"].values == pytest.approx(LEFT)


def test_a_real_trios_workbook(shared, quietly):
    curve = quietly(read_tga, shared / "instruments/ta_trios.xls")
    assert float(curve["mass"][-1]) == pytest.approx(0.0744, abs=0.002)
    assert float(curve["temperature"].max()) == pytest.approx(823, abs=1)
