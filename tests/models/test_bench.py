"""Bench tests from tables."""

import numpy as np
import pytest
from bayesprop.models import Ablation1D, HeatFlux, Solid, read_bench

import bayesprop as bp


@pytest.fixture
def table(tmp_path):
    def write(header, *rows):
        (tmp_path / "test.csv").write_text("\n".join([header, *rows, ""]), "utf-8")
        return tmp_path / "test.csv"

    return write


def test_measured_wood_with_a_thermocouple_that_fails(shared):
    file = shared / "bench/wood/UMD_Wood_CAPA_N2_50kW_R4.csv"
    test = read_bench(file, diameter=0.0695, conditions={"flux": 50e3})
    expected = {"initial_mass": 11.102e-3 / 3.7937e-3, "initial_temperature": 300.4, "flux": 50e3}
    assert test.conditions == pytest.approx(expected, rel=1e-4)
    mass = test.observed["mass_fraction"]
    heat = test.observed["back_temperature"]
    assert len(mass) == 200 and mass[-1] == pytest.approx(2.919 / 11.102)
    assert heat.dropna("time")["time"][-1] == pytest.approx(43, abs=1)


def test_measured_pmma_in_two_files_with_filler(shared):
    files = sorted(shared.glob("bench/pmma/UMD_CAPA_60kW_*.csv"))
    with pytest.warns(bp.BayespropWarning, match="'Temp_avg_all4' .* taken as the back's"):
        test = read_bench(files, until={"back_temperature": 200})
    assert set(test.observed) == {"mass_loss_rate", "back_temperature"}
    assert test.observed["mass_loss_rate"].integrate("time") == pytest.approx(
        1195 * 0.0058, rel=0.03
    )
    assert (
        309
        < test.observed["back_temperature"].min()
        < test.observed["back_temperature"].max()
        < 520
    )


def test_front_and_back_are_told_apart(shared):
    test = read_bench(shared / "bench/fds/NIST_Gasification_25kW_6mm.csv", area=0.01)
    assert test.conditions["initial_mass"] == pytest.approx(1100 * 0.006, rel=1e-3)
    assert (test.observed["surface_temperature"] >= test.observed["back_temperature"])[:50].all()


@pytest.mark.parametrize("unit, value", [
    ("g/m2/s", 2e-3), ("g/(m² s)", 2e-3), ("g m-2 s-1", 2e-3), ("kg/s/m^2", 2), ("g/m²·s", 2e-3),
    ("g/s", 0.2), ("mg/min", 2e-4 / 60), ("g/cm2/min", 20 / 60), ("g m⁻² s⁻¹", 2e-3),
])  # fmt: skip
def test_rates_in_any_unit(table, unit, value):
    test = read_bench(table(f"t [min],MLR [{unit}],rear [°C]", "0,2,20", "1,2,30"), area=0.01)
    assert test.observed["mass_loss_rate"].values == pytest.approx(value)
    assert test.observed["back_temperature"].sel(time=60) == pytest.approx(303.15)


def test_a_broken_thermocouple_s_mark_is_a_gap(table):
    with pytest.warns(bp.BayespropWarning, match="-9999 K at 2 s"):
        test = read_bench(table("t (s),back (K)", "0,300", "1,310", "2,-9999"))
    assert np.isnan(test.observed["back_temperature"].values).tolist() == [False, False, True]


@pytest.mark.parametrize("header, options, words, remedy", [
    ("t,m (g),back (K)", {}, "no column in units of time", {"units": {"t": "s"}}),
    ("t (s),m,T", {}, "units=", {"units": {"m": "g"}}),
    ("t (s),T1 (K),T2 (K)", {}, "could each be", {"columns": {"back_temperature": "T2 (K)"}}),
    ("t (s),r (g/s),back (K)", {}, "diameter or the area", {"diameter": 0.07}),
    ("t (s),m (g),back (K)", {"diameter": 70}, "in metres", {"diameter": 0.07}),
    ("t (s),m (g),back (K)", {"columns": {"mass": "back"}}, "of a mass", {"columns": None}),
])  # fmt: skip
def test_a_refusal_s_advice_works(table, header, options, words, remedy):
    file = table(header, "0,150,300", "1,105,320")
    with pytest.raises(bp.BayespropError, match=words):
        read_bench(file, **options)
    assert read_bench(file, **options | remedy).observed


def test_a_mass_is_never_offered_as_the_time(table):
    with pytest.raises(bp.BayespropError, match="only numbers in its cells"):
        read_bench(table("t (s),m (g),T (K)", "0 s,31,300", "1 s,30,320"))


def test_a_mass_that_starts_late_is_doubted(table):
    with pytest.warns(bp.BayespropWarning, match="starts at 30 s"):
        assert not read_bench(table("t (s),m (g)", "30,9", "60,8"), area=0.01).conditions


def test_a_logged_loss_is_not_taken_for_the_mass(table):
    with pytest.raises(bp.BayespropError, match="zeroed"):
        read_bench(table("t (s),m (g)", "0,0", "1,-1", "2,-3"))


def test_a_specimen_s_mass_sets_its_density():
    virgin = {"heat_capacity": 2000, "conductivity": 0.2, "emissivity": 0.9}
    solid = Solid(density=1000, reactions=[[5e12, 1.85e5, 1, 1]], heats=[9e5], virgin=virgin)
    slab = Ablation1D(
        material=solid, heating=HeatFlux(5e4), thickness=0.005, outputs=["mass", "mass_fraction"]
    )
    run = slab({"initial_mass": 6.0, "F1": 1.01})  # Calibrated shares may overshoot a little.
    assert run["mass"].values == pytest.approx(slab({"density": 1200})["mass"].values)
    assert run["mass_fraction"].values == pytest.approx(run["mass"].values / 6)
    with pytest.raises(bp.BayespropError, match="only one"):
        slab({"initial_mass": 6.0, "density": 1200})


def logged(header, *columns):
    return header, *(",".join(map(str, row)) for row in zip(*columns))


TIME = np.arange(0, 600, 10)
LEFT = 1 - 0.7 * TIME / 600


def test_a_temperature_without_a_place_is_never_guessed_in_silence(table):
    file = table(*logged("t (s),m (g),Temperature (K)", TIME, 70 * LEFT, 300 + TIME))
    with pytest.warns(bp.BayespropWarning, match="where it was measured, and is left out"):
        test = read_bench(file)
    assert list(test.observed) == ["mass_fraction"] and not test.conditions
    assert read_bench(file, columns={"surface_temperature": "Temperature"}).observed
    with pytest.raises(bp.BayespropError, match="columns="):
        read_bench(table("t (s),Temp (K)", "0,300", "1,310"))
    with pytest.warns(bp.BayespropWarning, match="taken as the back's"):
        assert "back_temperature" in read_bench(table("t (s),T1 (K)", "0,300", "1,310")).observed


@pytest.mark.parametrize("step", [1, -1])
def test_the_initial_temperature_is_the_backs(table, step):
    names, values = zip(*[("top (K)", 416 + TIME), ("back (K)", 293 + TIME)][::step])
    file = table(*logged(",".join(["t (s)", *names]), TIME, *values))
    assert read_bench(file).conditions == {"initial_temperature": 293}


@pytest.mark.parametrize("row", [0, 1, 30])
def test_a_knock_on_the_balance_is_left_out(table, row):
    mass = np.where(np.arange(60) == row, 196, 97 * LEFT)
    with pytest.warns(bp.BayespropWarning) as said:
        found = read_bench(table(*logged("t (s),m (g)", TIME, mass))).observed["mass_fraction"]
    assert "knocked" in str(said[0].message)
    assert found.values == pytest.approx(np.delete(LEFT, row), rel=0.015)


@pytest.mark.parametrize("mass, words", [
    (71 + 70 * TIME / 600, "rises by"), (250 + 70 * LEFT, "holder"), (2400 + 700 * LEFT, "holder"),
])  # fmt: skip
def test_a_mass_that_is_not_the_specimens_is_doubted(table, mass, words):
    with pytest.warns(bp.BayespropWarning, match=words):
        read_bench(table(*logged("t (s),m (g)", TIME, mass)))


def test_a_cones_bare_units_and_a_thick_specimen_are_read(table):
    file = table(*logged("Time,mass,HRR\ns,g,kW/m2", TIME, 300 * LEFT, 300 + TIME))
    assert read_bench(file, area=0.01).conditions == {"initial_mass": pytest.approx(30)}
