"""Kinetics that the data decide. All curves here are synthetic, from SciPy's integrator."""

import numpy as np
import pytest
import xarray as xr
from bayesprop.models import (
    Ablation1D,
    Pyrolysis,
    Solid,
    calibrate_kinetics,
    convert_kinetics,
    isoconversional,
)
from scipy import integrate, stats

import bayesprop as bp

# Each model's f(alpha) as textbooks give it (Vyazovkin et al. 2011), and our exponents for it.
LAWS = {
    "first": (lambda a: 1 - a, {"n1": 1}),
    "zero": (lambda a: 1.0, {"n1": 0}),
    "seventh": (lambda a: (1 - a) ** 7, {"n1": 7}),
    "sphere": (lambda a: (1 - a) ** (2 / 3), {"n1": 2 / 3}),
    "avrami": (lambda a: 3 * (1 - a) * (-np.log1p(-a)) ** (2 / 3), {"n1": 1, "N1": 3}),
    "autocatalytic": (lambda a: a**0.5 * (1 - a) ** 1.2, {"n1": 1.2, "m1": 0.5}),
    "diffusion": (lambda a: 1 / (2 * a), {"n1": 0, "N1": 0.5}),
}


def factor(energy):
    return 0.004 * np.exp(energy / 8.314 / 600)


def curve(rate, law="first", energy=1.5e5, shift=0.0, loss=0.7, noise=5e-4):
    """In a laboratory whose thermocouple reads `shift` too high."""
    kelvin = 600 * (1 + np.linspace(-1, 1, 200) * min(3e4 / energy, 0.5))
    time = (kelvin - kelvin[0]) / rate * 60
    constant = factor(energy) * np.exp(-energy / 8.314 / (kelvin - shift))
    exposure = integrate.cumulative_simpson(constant, x=time, initial=0)
    # The exposure that each conversion takes, on points that crowd both ends.
    alpha = 1 / (1 + np.exp(-np.linspace(-40, 20, 6000)))
    needed = integrate.cumulative_trapezoid(1 / LAWS[law][0](alpha) + 0 * alpha, alpha, initial=0)
    mass = 1 - loss * np.interp(exposure, needed, alpha)
    mass[1:] += np.random.default_rng(int(rate)).normal(0, noise, 199)
    return xr.Dataset({"temperature": ("time", kelvin), "mass": ("time", mass)}, {"time": time})


def curves(*arguments, **options):
    return [curve(rate, *arguments, **options) for rate in (2, 6, 20)]


@pytest.fixture(scope="module")
def posterior():
    return calibrate_kinetics(curves(), reactions=1)


@pytest.mark.parametrize("points", [100, 20_000])
@pytest.mark.parametrize(("order", "exponent"), [(0.3, 0.3), (6, 0.6), (3, 0.8), (1, 0.94)])
def test_an_autocatalytic_reaction_starts_however_densely_it_is_logged(order, exponent, points):
    time = np.linspace(0, 3000, points)
    kelvin = 400 + time / 6

    def slope(now, root):
        constant = 1e14 * np.exp(-2e5 / 8.314 / (400 + now / 6))
        return (1 - exponent) * constant * (1 - root.clip(0, 1) ** (1 / (1 - exponent))) ** order

    seed = [1e-10 ** (1 - exponent)]
    root = integrate.solve_ivp(slope, (0, 3000), seed, t_eval=time, rtol=1e-8, max_step=10).y[0]
    kinetics = {"A1": 1e14, "E1": 2e5, "F1": 1, "n1": order, "m1": exponent}
    mass = Pyrolysis(time, kelvin)(kinetics)["mass"].values
    assert mass == pytest.approx(1 - root.clip(0, 1) ** (1 / (1 - exponent)), abs=2e-3)


@pytest.mark.parametrize("fixed", [{"E1": 1.5e5}, {"A1": factor(1.5e5)}])
def test_a_fixed_value_stays_exact_and_its_partner_takes_the_laboratorys_error(fixed):
    found = calibrate_kinetics(curves(), reactions=1, priors=fixed | {"n1": 1}).samples
    drawn = dict(zip(found.names, found.values.T))
    assert all((drawn[name] == value).all() for name, value in fixed.items())
    # Where the rate constant is 0.004 1/s. One laboratory's error is 7.5 K.
    kelvin = drawn["E1"] / 8.314 / np.log(drawn["A1"] / 0.004)
    assert kelvin.mean() == pytest.approx(600, abs=1)
    assert kelvin.std() == pytest.approx(7.5, rel=0.15)


@pytest.mark.parametrize("law", LAWS)
def test_each_reaction_model_in_a_sample_and_in_the_slab(law):
    exact = curve(10, law, noise=0)
    time = exact["time"].values
    kelvin = exact["temperature"].values
    kinetics = {"A1": factor(1.5e5), "E1": 1.5e5, "F1": 0.7} | LAWS[law][1]
    sample = Pyrolysis(time, kelvin)(kinetics)
    assert sample["mass"].values == pytest.approx(exact["mass"].values, abs=5e-4)
    assert np.trapezoid(sample["rate"], time) == pytest.approx(
        1 - sample["mass"].values[-1], abs=0.04
    )
    own = {"heat_capacity": 1000, "conductivity": 1, "emissivity": 1}
    film = Ablation1D(
        material=Solid(density=1000, heats=[0], virgin=own, char=own),
        heating={"temperature": kelvin[[0, -1]], "time": time[[0, -1]]},
        **{"thickness": 1e-5, "times": time, "initial_temperature": kelvin[0], "refine": 4},
    )
    assert 100 * film(kinetics)["mass"].values == pytest.approx(exact["mass"].values, abs=0.005)


@pytest.mark.parametrize("law, energy", [("zero", 3e4), ("seventh", 1e5), ("first", 4e5)])
def test_the_priors_only_bound(law, energy):
    found = calibrate_kinetics(curves(law, energy), reactions=1).best
    assert found["E1"] == pytest.approx(energy, rel=0.02)
    assert found["n1"] == pytest.approx(LAWS[law][1]["n1"], rel=0.05, abs=0.03)


def test_a_prior_can_be_stated_for_any_parameter(quietly):
    priors = {"A1": stats.lognorm(1e-4, scale=factor(1.5e5)), "n1": 1, "F1": stats.norm(0.7, 1e-6)}
    found = quietly(calibrate_kinetics, curves(), reactions=1, priors=priors)
    assert found.draws["A1"].std() / factor(1.5e5) == pytest.approx(1e-4, rel=0.15)
    assert found.draws["F1"].std() == pytest.approx(1e-6, rel=0.15)
    assert found.best["E1"] == pytest.approx(1.5e5, rel=1e-3) and "fixed" in repr(found)
    with pytest.raises(bp.BayespropError, match="Did you mean 'E1'"):
        calibrate_kinetics(curves(), reactions=1, priors={"E11": 1})


@pytest.mark.parametrize("law", ["first", "avrami", "diffusion"])
def test_isoconversional_analysis_needs_no_model(law):
    found = isoconversional(curves(law, 1.2e5))
    assert found["energy"].values == pytest.approx(1.2e5, rel=0.03)
    assert (abs(found["energy"] - 1.2e5) < 2 * found["error"]).all()
    with pytest.raises(bp.BayespropError, match="two or more heating rates"):
        isoconversional([curve(5), curve(5)])


@pytest.mark.slow
def test_a_wrong_model_disagrees_with_friedman_and_auto_finds_the_right_one(quietly, tmp_path):
    sigmoid = curves("avrami")
    wrong = quietly(calibrate_kinetics, sigmoid, reactions=1, models="first", sampler="laplace")
    assert any("disagrees with Friedman" in finding for finding in wrong.findings)
    found = calibrate_kinetics(sigmoid, reactions="auto")
    assert found.model["models"] == ["avrami"] and found.best["N1"] == pytest.approx(3, rel=0.02)
    found.save(tmp_path / "p.nc")
    page = bp.report(bp.load(tmp_path / "p.nc"), path=tmp_path / "r.html").read_text()
    assert "avrami (chosen)" in page and "with no reaction model" in page
    with pytest.raises(bp.BayespropError, match="N1 belongs to a reaction model"):
        convert_kinetics(found.best, "fds", density=1000)


def test_the_samples_hold_the_laboratorys_error_and_the_instruments_view_does_not(posterior):
    def halfway(mass):
        return np.array([np.interp(-0.65, -row, one["temperature"]) for row in np.asarray(mass)])

    one = curve(6)
    draws = dict(zip(posterior.samples.names, posterior.samples.draw(1000, seed=0).T))
    material = Pyrolysis(one["time"], one["temperature"])(draws)["mass"]
    own, other = (
        posterior.predictive(one, laboratory=view, noise=False) for view in (None, "other")
    )
    spreads = [halfway(mass).std() for mass in (own, material, other)]
    assert spreads == pytest.approx([0, 7.5, 7.5 * 2**0.5], abs=0.7)
    assert float(material[:, -1].std()) == pytest.approx(0.04 * 0.7, rel=0.1)


def test_several_laboratories_give_their_offsets():
    shifts = [0, 8, -8, 4, -4]
    losses = [0.7, 0.72, 0.68, 0.66, 0.74]
    every = curves() + [curve(6, shift=s, loss=f) for s, f in zip(shifts[1:], losses[1:])]
    with pytest.warns(bp.BayespropWarning, match="taken to be from these laboratories"):
        found = calibrate_kinetics(every, reactions=1)
    offsets = np.array(list(found.model["laboratories"]["offsets"].values()))
    assert offsets[:, 0] * 600 == pytest.approx(shifts, abs=0.4)
    assert 0.7 * (1 + offsets[:, 1]) == pytest.approx(losses, abs=0.003)
    seen = found.predictive(every[3], laboratory="curve 4").mean("sample")
    assert seen.values == pytest.approx(every[3]["mass"].values, abs=0.006)


@pytest.mark.slow
def test_a_prediction_says_how_far_it_reaches(posterior, tmp_path):
    posterior.save(tmp_path / "p.nc")
    inputs = bp.join(bp.load(tmp_path / "p.nc").samples)
    assert not bp.propagate(Pyrolysis([0, 600], [480, 720]), inputs, runs=40).findings
    with pytest.warns(bp.BayespropWarning, match=r"heats 30 times faster .*600 against 20 K/min"):
        bp.propagate(lambda p: Pyrolysis([0, 24], [480, 720])(p)["mass"], inputs, runs=40)


def test_thermal_lag_is_said(quietly):
    for shift in (0, 12):
        every = [*curves(), curve(80, shift=shift)]
        found = quietly(calibrate_kinetics, every, reactions=1, sampler="laplace")
        assert any("thermal lag" in finding for finding in found.findings) == bool(shift)


def test_the_summary_reads_as_physics(posterior):
    rows = {row[0]: row[1:] for row in posterior.overview().rows}
    exact = curve(10, noise=0)
    peak = exact["temperature"].values[np.gradient(exact["mass"]).argmin()]
    assert float(rows["peak 1 at 10 K/min (K)"][0]) == pytest.approx(peak, abs=2)
    assert float(rows["log10 A1 (1/s)"][0]) == pytest.approx(np.log10(factor(1.5e5)), abs=0.1)
    assert round(float(rows["E1 (kJ/mol)"][0])) == 150
    # Exact curves leave only the laboratory's error: 7.5 K, and 4.5 times as much in steepness.
    width = 2 * stats.norm.ppf(0.95) * np.hypot(1, 4.5) * 7.5 / 603
    low, high = map(float, rows["E1 (kJ/mol)"][2].split(" to "))
    assert rows["E1 (kJ/mol)"][3] == f"{width / np.log(high / low):.0%}"


@pytest.mark.parametrize(
    "broken, words",
    [
        (lambda c: c.assign(mass=1 - 3 * (1 - c["mass"])), "its mass reaches -1.10"),
        (lambda c: c.assign(mass=1 - 0.5 * (1 - c["mass"])), "it leaves 0.65 of its mass"),
        (lambda c: c.assign_coords(time=c["time"] / 60), "on the other side of the rest"),
    ],
)
def test_a_broken_curve_is_set_aside(broken, words):
    with pytest.warns(bp.BayespropWarning, match=f"curve 4 is set aside, because .*{words}"):
        found = calibrate_kinetics([*curves(), broken(curve(4))], reactions=1)
    assert found.best["E1"] == pytest.approx(1.5e5, rel=0.01)


def test_repeats_that_scatter_are_one_instrument_and_its_band_holds_them():
    """A shift of 4 K is more than most repeats show, but no reason to see two laboratories."""
    runs = [(2, 0, 0.7), (6, 2, 0.71), (6, -2, 0.69), (6, 0.5, 0.7), (20, 1, 0.695), (20, -1, 0.71)]
    every = [curve(rate, shift=shift, loss=loss) for rate, shift, loss in runs]
    found = calibrate_kinetics(every, reactions=1)
    assert not found.model["laboratories"]["offsets"]
    new = curve(6, shift=-2.5, loss=0.715)
    low, high = found.predictive(new).quantile([0.025, 0.975], "sample")
    assert ((low <= new["mass"]) & (new["mass"] <= high))[1:].mean() > 0.9
    assert (high - low).max() < 0.2


@pytest.mark.slow
def test_ten_measured_materials(shared, quietly):
    shared / "materials"
    import materials

    found = np.array([quietly(materials.from_two_curves, own) for own in materials.folders()])
    _, error, inside, _, score = found.mean(axis=0)
    assert error <= 0.021 and inside >= 0.88 and found[:, 2].min() >= 0.6 and score <= 0.12
