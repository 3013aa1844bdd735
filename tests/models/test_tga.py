import numpy as np
import pytest
from bayesprop.models import read_tga

import bayesprop as bp

C = 273.15
# Time (s), temperature (K) and mass, as they stand in each file's first and last whole rows.
FILES = {
    "instruments/mettler.txt": ((0, 36.625 + C, 12.8009), (2250, 649.233 + C, 2.304)),
    "instruments/netzsch_1.txt": (
        (0, 27.141 + C, 99.98948),
        (133.95164 * 60, 699.641 + C, 19.39108),
    ),
    "instruments/netzsch_2.txt": ((0, 26.346 + C, 100), (28.8875 * 60, 162.675 + C, 99.35388)),
    "instruments/perkinelmer.txt": (
        (0, 47.24 + C, 12.409264),
        (19.233333 * 60, 696.23 + C, 7.604116),
    ),
    "instruments/ta_trios.txt": ((0.18, 35.57 + C, 98.5705), (64.512 * 60, 950.01 + C, 0.1986)),
    "instruments/ta_trios_empty_cells.txt": (
        (2.7, 23.23 + C, 101.193),
        (51.928 * 60, 946.95 + C, 2.5288),
    ),
    "instruments/ta_universal.txt": (
        (0.04, 22.70189 + C, 20.8216),
        (129.7958 * 60, 25.00298 + C, 19.18695),
    ),
    "tga/wood/*_2K_R1.csv": ((0, 383, 4.975), (23699, 1173, 0.673)),
    "tga/wood/*_5K_R1.csv": ((0, 383, 4.877), (9479, 1173, 0.686)),
    "tga/wood/*_10K_R1.csv": ((0, 383, 4.921), (4739, 1171.5, 0.691)),
    "tga/wood/*_20K_R1.csv": ((0, 383, 5.11), (4739, 1171.5, 0.69)),
    "tga/pica/Bessire*": ((0, 300, 100), (190.104, 1459.63, 79.4)),
    "tga/pica/Wong*": ((0, 297, 100), (5724.78, 1251.13, 82.4539)),
    "tga/synthetic/two*": ((0, 300, 1), (10819.672131, 1400, 0.85017124)),
} | {
    f"tga/pmma/*_{k}K_1.csv": ((0, 313.115, 1), (27630 / k, 773.615, 0))
    for k in (1, 2, 5, 10, 20, 50, 100)
}
TIME = np.arange(0, 1200, 30.0)
KELVIN = 400 + np.arange(40) * 5.0
MASS = np.linspace(1, 0.4, 40)


@pytest.mark.filterwarnings("ignore:.*ta_universal.*(gas changes|gains)")  # It adsorbs CO2.
@pytest.mark.parametrize("pattern", FILES)
def test_first_and_last_rows(pattern, shared):
    bare = (
        {"units": {"time": "s", "temperature": "K"}}
        if "pica" in pattern or "synth" in pattern
        else {}
    )
    curve = read_tga(shared / pattern, **bare)
    rows = np.array(FILES[pattern])
    found = [curve[name].values[[0, -1]] for name in ("time", "temperature", "mass")]
    np.testing.assert_allclose(found, (rows / [1, 1, rows[0, 2]]).T, rtol=1e-6)


def test_a_table_of_gas_production_is_no_mass_curve(shared):
    file = shared / "tga/synthetic/one_reaction.csv"
    assert bp.read_table(file)["gas_prod"].values[[0, -1]] == pytest.approx(
        [1.79196487e-06, 9.2771318e-07]
    )
    with pytest.raises(bp.BayespropError, match="mass"):
        read_tga(file)


def test_mangled_numbers_are_refused(shared):
    with pytest.raises(bp.BayespropError, match=r"line 2.*50\.026\.184"):
        read_tga(shared / "instruments/setaram_mangled_numbers.csv")


def table(path, header, *columns, delimiter=","):
    np.savetxt(
        path / "c.txt",
        np.transpose(columns),
        "%.9f",
        delimiter,
        header=header,
        comments="",
        encoding="utf-8",
    )
    return path / "c.txt"


@pytest.mark.parametrize(
    "header, columns",
    [
        ("Time (min),Temp (°C),Weight (%)", (TIME / 60, KELVIN - C, 100 * MASS)),
        ("t [h],T [°F],m [g]", (TIME / 3600, KELVIN * 1.8 - 459.67, MASS / 90)),
        ("TIME,TEMPERATURE,MASS\ns,K,mg", (TIME, KELVIN, 7 * MASS)),
        ("Zeit/min,Temp./°C,Masse/%", (TIME / 60, KELVIN - C, 100 * MASS)),
        ("Temps (s),Température (°C),Masse (mg)", (TIME, KELVIN - C, 7 * MASS)),
        ("time_min,temperature_C,mass_mg", (TIME / 60, KELVIN - C, 7 * MASS)),
        (
            "Time (s),Program Temperature (K),Sample Temperature (K),Mass (mg)",
            (TIME, KELVIN + 9, KELVIN, MASS),
        ),
        ("Time (s),T (K),Deriv. Weight (%/min),Weight (mg)", (TIME, KELVIN, 0 * MASS + 3, MASS)),
        ("#SAMPLE MASS /mg:8\nTime/s,Temp./K,Mass change/mg", (TIME, KELVIN, 8 * MASS - 8)),
        ("Time (s),Temperature (K),Mass loss (%)", (TIME, KELVIN, 100 - 100 * MASS)),
        ("Heating rate: 10 K/min\nTemperature (K),Mass (mg)", (KELVIN, MASS)),
    ],
)
def test_one_curve_in_many_forms(header, columns, tmp_path):
    curve = read_tga(table(tmp_path, header, *columns))
    np.testing.assert_allclose(
        [curve["time"], curve["temperature"], curve["mass"]], [TIME, KELVIN, MASS], atol=1e-5
    )


@pytest.mark.parametrize(
    "header, columns, words, stated",
    [
        (
            "time,temperature (K),mass",
            (TIME / 60, KELVIN, MASS),
            "units=",
            {"units": {"time": "min"}},
        ),
        (
            "time (s),temperature,mass",
            (TIME, KELVIN, MASS),
            "units=",
            {"units": {"temperature": "K"}},
        ),
        ("temperature (K),mass (mg)", (KELVIN, MASS), "heating_rate", {"heating_rate": 10}),
        (
            "time (s),T (K),mass change (mg)",
            (TIME, KELVIN, 8 * MASS - 8),
            "initial_mass",
            {"initial_mass": 8},
        ),
        (
            "a (s),b (K),c (V)",
            (TIME, KELVIN, MASS),
            "columns=",
            {"columns": {"mass": "c"}, "units": {"mass": "mg"}},
        ),
    ],
)
def test_what_is_ambiguous_must_be_stated(header, columns, words, stated, tmp_path):
    with pytest.raises(bp.BayespropError, match=words):
        read_tga(file := table(tmp_path, header, *columns))
    curve = read_tga(file, **stated)
    np.testing.assert_allclose(
        [curve["time"], curve["temperature"], curve["mass"]], [TIME, KELVIN, MASS], atol=1e-5
    )


def test_holds_cooling_repeated_stamps_and_a_window(tmp_path):
    kelvin = np.r_[KELVIN[:20], [500] * 10, KELVIN[20:10:-1]]
    time = np.r_[TIME[:5], TIME[4:-1]]
    curve = read_tga(table(tmp_path, "time (s),T (K),mass (mg)", time, kelvin, MASS))
    assert (np.diff(curve["time"]) > 0).all() and curve["temperature"][-1] == 455
    part = read_tga(
        table(tmp_path, "time (s),T (K),mass (mg)", TIME, KELVIN, MASS), window=(450, 500)
    )
    np.testing.assert_allclose(part["mass"], MASS[10:21] / MASS[10])


LOSS = "Temp./°C,Time/min,Mass loss/mg"


@pytest.mark.parametrize("meta", ["#SAMPLE MASS /mg:   ,8.0  ", "#SAMPLE MASS /mg,  8"])
def test_the_mass_is_found_in_the_meta_file(meta, tmp_path):
    written = table(tmp_path, LOSS, KELVIN - C, TIME / 60, 8 * MASS - 8)
    file = written.rename(tmp_path / "Data_set_10KData_R1.csv")
    with pytest.raises(bp.BayespropError, match="initial_mass"):
        read_tga(file)
    lines = ["#REFERENCE MASS /mg:,3", "#LABORATORY: ,North Hall ", meta]
    (tmp_path / "Data_set_10KMeta_R1.csv").write_text("\n".join(lines))
    curve = read_tga(file)
    np.testing.assert_allclose(curve["mass"], MASS, atol=1e-6)
    assert curve.attrs["laboratory"] == "North Hall"
    halved = read_tga(file, initial_mass=16)["mass"]
    np.testing.assert_allclose(1 - halved, (1 - MASS) / 2, atol=1e-6)


def test_hours_that_are_labelled_as_minutes_follow_the_stated_rate(tmp_path):
    header = "Heating rate: 10 K/min\nTemp./°C,Time/min,Mass/%"
    file = table(tmp_path, header, KELVIN - C, TIME / 3600, 100 * MASS)
    with pytest.warns(bp.BayespropWarning, match="read as h"):
        np.testing.assert_allclose(read_tga(file)["time"], TIME, atol=1e-4)
    with pytest.warns(bp.BayespropWarning, match="states 10 K/min"):
        np.testing.assert_allclose(read_tga(file, units={"time": "min"})["time"], TIME / 60, 1e-5)


@pytest.mark.parametrize("row, stamp", [(0, 900.0), (20, 0.0), (20, 1e5), (-1, 5.0)])
def test_a_stray_time_stamp_costs_only_its_row(row, stamp, tmp_path):
    time = TIME.copy()
    time[row] = stamp
    curve = read_tga(table(tmp_path, "Time (s),T (K),Mass (mg)", time, KELVIN, MASS))
    np.testing.assert_allclose(curve["time"], np.delete(TIME, row))
    assert "does not run on" in curve.attrs["dropped"]
