"""Synthetic curves in instruments' layouts. Where advice is given, it is followed."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from bayesprop.models import calibrate_kinetics, read_tga

import bayesprop as bp

HEADER = [["Time", "Temperature", "Weight"], ["min", "°C", "mg"]]
RAMP = [[0, 50, 8], [10, 250, 7.8], [20, 450, 5], [30, 650, 4]]


@pytest.fixture
def export(tmp_path):
    def write(header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "c.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "c.csv"

    return write


def workbook(path, **sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


def advised(finding):
    return eval(f"dict({re.search(r'(window|columns)=.*[)}]', finding.remedy)[0]})")


def doubt(file, words, **options):
    with pytest.warns(bp.BayespropWarning, match=words) as caught:
        curve = read_tga(file, **options)
    return curve, caught[0].message.args[0]


@pytest.mark.parametrize("suffix", ["xls", "xlsx"])
@pytest.mark.parametrize("start", [0, 40])
def test_a_sheet_for_each_step(suffix, start, tmp_path):
    hold = HEADER + [[start + 10 * k, 650, 3.9 - 0.1 * k] for k in range(10)]
    notes = [["Sample", "pine"], ["Pan", 3]]
    file = workbook(tmp_path / f"c.{suffix}", Details=notes, Ramp=HEADER + RAMP, Hold=hold)
    curve = read_tga(file)
    assert (curve["time"][-1], curve["mass"][-1]) == pytest.approx((130 * 60, 3 / 8))
    with pytest.warns(bp.BayespropWarning, match="same columns"):
        bp.read_table(file)


def test_a_sheet_for_each_experiment_and_a_damaged_step(tmp_path):
    file = workbook(tmp_path / "c.xlsx", one=HEADER + RAMP, two=HEADER + RAMP[:3])
    assert doubt(file, "second curve.*sheet=")[0].sizes["time"] == 4
    assert read_tga(file, sheet="two").sizes["time"] == 3
    damaged = HEADER + [[40, 650, 4], [50, 650, "#REF!"], [60, 650, 3]]
    with pytest.raises(bp.BayespropError, match="sheet 'two'.*#REF"):
        read_tga(workbook(file, one=HEADER + RAMP * 2, two=damaged))


@pytest.mark.parametrize("header, rows", [
    ("Time,Temp.,TG\nmin,Cel,ug", RAMP),
    ("Time/min,Temp./>C,Mass/mg", RAMP),
    ("min,°C,mg\nTime,Temperature,Mass", RAMP),
    ("Time,Temperature,Weight,Deriv. Weight\nmin,°C,mg,% / °C", [[*r, 0.1] for r in RAMP]),
    ("Time (min),T (°C),Mass (mg),Mass (%)", [[*r, r[2] * 12.5] for r in RAMP]),
    ("Time (min),T (°C),Mass (µg)", [[t, c, f'"{1000 * m:,.1f}"'] for t, c, m in RAMP]),
    (
        "Time (min),T (°C),Unsubtracted Weight (mg),Baseline Weight (mg)",
        [[t, c, m + t / 50, t / 50] for t, c, m in RAMP],
    ),
])  # fmt: skip
def test_spellings_and_layouts(header, rows, export):
    curve = read_tga(export(header, rows))
    last = [curve[name][-1] for name in ("time", "temperature", "mass")]
    assert last == pytest.approx([1800, 923.15, 0.5])


@pytest.mark.parametrize("tare", [100, -6, -100])
def test_a_balance_that_was_not_tared(tare, export):
    rows = [[t, c, m + tare] for t, c, m in RAMP]
    file = export("Initial mass: 8 mg\nTime (min),T (°C),TG (mg)", rows)
    assert doubt(file, "taken as a tare")[0]["mass"][-1] == pytest.approx(0.5)


def test_curves_side_by_side(export):
    rows = [[c, t, m, t / 2, (m + 8) / 2] for t, c, m in RAMP]
    file = export("T (°C),Time (min),Mass (mg),Time (min),Mass (mg)", rows)
    first, finding = doubt(file, "2 curves")
    second = read_tga(file, **advised(finding))
    assert [(c["time"][-1], c["mass"][-1]) for c in (first, second)] == [(1800, 0.5), (900, 0.75)]


@pytest.mark.parametrize("by", ["method", "flow"])
def test_a_change_of_gas(by, export):
    rows = [[*row, 0] for row in RAMP] + [[40, 650, 0.5, 50], [50, 650, 0.1, 50]]
    method = "Select Gas: Gas 1 ; Ramp 20 °C/min to 650 °C; Select Gas: Gas 2 ; Isothermal 20 min\n"
    header = "Time (min),T (°C),Mass (mg),"
    file = export(method + header + "DSC" if by == "method" else header + "Air flow", rows)
    assert read_tga(file, **advised(doubt(file, "gas changes")[1]))["mass"].min() == 5 / 8


def test_a_readers_doubt_reaches_the_posterior_and_a_gain_is_refused(export, quietly, verdicts):
    celsius = np.linspace(50, 650, 40)

    def curve(loss, words):
        mass = 1 - loss / (1 + np.exp((350 - celsius) / 20))
        return doubt(export("t (s),T (°C),m (mg)", np.c_[celsius * 6, celsius, mass]), words)[0]

    posterior = quietly(
        calibrate_kinetics, curve(1.02, "below zero"), reactions=1, sampler="laplace"
    )
    assert verdicts(posterior)["Data and inputs"] == "doubtful"
    with pytest.raises(bp.BayespropError, match="gains 30"):
        calibrate_kinetics(curve(-0.3, "gains"))


def test_what_cannot_be_read_says_what_to_export(export, tmp_path):
    with zipfile.ZipFile(tmp_path / "run.ngb", "w") as archive:
        archive.writestr("stream", "0")
    with pytest.raises(bp.BayespropError, match="instrument's own file"):
        read_tga(tmp_path / "run.ngb")
    held = export(
        "T (°C),Mass (mg)", np.c_[np.arange(60).clip(max=40) * 10 + 30, 99 - np.arange(60)]
    )
    with pytest.raises(bp.BayespropError, match="rests.*Export"):
        read_tga(held, heating_rate=10)


def test_measured_curves_raise_no_doubt(shared):
    files = [*shared.glob("tga/[wp][om]*/*.csv"), *shared.glob("tga/laboratories/*/*.csv")]
    assert len(files) == 23 and all(read_tga(file).sizes["time"] > 20 for file in files)
