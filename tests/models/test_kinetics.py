import importlib

import numpy as np
import pytest
from bayesprop.models import Pyrolysis, calibrate_kinetics, compare_kinetics
from scipy import integrate

import bayesprop as bp

HISTORY = [0, 1500, 3000, 4500, 5000], [400, 600, 600, 850, 500]
TRUTH = {"A1": 1e7, "E1": 1.1e5, "n1": 1.5, "F1": 0.6}


def synthetic(truth=TRUTH, points=150, scheme="parallel", offsets=(0, 0, 0)):
    rng = np.random.default_rng(0)
    curves = []
    for rate, offset in zip((3, 10, 30), offsets):
        kelvin = np.array([400, 850])
        curve = Pyrolysis([0, 450 / rate * 60], kelvin + offset, scheme=scheme, points=points)(
            truth
        )
        curves.append(
            curve[["mass"]].assign_coords(temperature=curve["temperature"] - offset)
            + rng.normal(0, 1e-3, points)
        )
    return curves


@pytest.mark.parametrize("orders", [(1, 1, 1), (0.5, 2, 1), (3, 0.7, 1.5)])
@pytest.mark.parametrize(
    "scheme, sources", [("parallel", None), ("consecutive", [0, 1, 2]), ("competitive", [0, 0, 1])]
)
def test_schemes_match_a_stiff_solver(scheme, sources, orders):
    factor = np.array([1e6, 1e9, 1e7])
    energy = np.array([1e5, 1.36e5, 1.3e5])
    share = np.array([0.2, 0.3, 0.4])

    def slopes(t, state):
        amounts = state[[0, 1, 2] if sources is None else sources].clip(0)
        rates = (
            factor * np.exp(-energy / 8.314 / np.interp(t, *HISTORY)) * amounts ** np.array(orders)
        )
        if sources is None:
            return np.r_[-rates, 0, share @ rates]
        weights = [1.0]
        for source, lost in zip(sources, share):
            weights.append(weights[source] * (1 - lost))
        return np.r_[
            np.r_[0, rates] - np.bincount(sources, rates, 4),
            np.array(weights)[sources] * share @ rates,
        ]

    rows = zip("AEn" + "GF"[sources is None], (factor, energy, orders, share))
    found = Pyrolysis(*HISTORY, scheme=scheme)(
        {f"{c}{k + 1}": v for c, row in rows for k, v in enumerate(row)}
    )
    start = [1, 1, 1, 0, 0] if sources is None else [1, 0, 0, 0, 0]
    exact = integrate.solve_ivp(
        slopes, (0, 5000), start, "LSODA", found["time"].values, rtol=1e-8, atol=1e-8, max_step=20
    )
    assert found["mass"].values == pytest.approx(
        1 - exact.y[-1], abs=2e-6 if sources is None else 1e-3
    )


@pytest.mark.parametrize("data", ["mass", "rate"])
def test_the_truth_is_recovered_and_saved(data, tmp_path):
    calibrate_kinetics(curves := synthetic(), reactions=1, data=data, laboratory_error=False).save(
        tmp_path / "p.nc"
    )
    found = bp.load(tmp_path / "p.nc")
    logs = np.log(found.samples.values)
    assert (
        found.converged
        and (abs(logs.mean(axis=0) - np.log(list(TRUTH.values()))) < 3.5 * logs.std(axis=0)).all()
    )
    band = found.predictive(curves[0]).quantile([0.025, 0.975], "sample").values
    assert ((band[0] < curves[0]["mass"]) & (curves[0]["mass"] < band[1])).mean() > 0.88


@pytest.mark.filterwarnings("ignore:The 95% bands hold")  # Two curves cannot foretell the third.
def test_denser_logging_does_not_narrow_the_posterior():
    sparse, dense = (
        calibrate_kinetics(
            synthetic(points=n, offsets=(2, -3, 1)), reactions=1, laboratory_error=False
        ).samples
        for n in (60, 600)
    )
    assert (np.log(dense.values).std(axis=0) > 0.8 * np.log(sparse.values).std(axis=0)).all()


def test_one_curve_is_said_to_be_too_few():
    with pytest.warns(bp.BayespropWarning, match="barely separable.*unchecked"):
        assert calibrate_kinetics(synthetic()[0], reactions=1).validation is None


def test_held_out_error_picks_the_scheme():
    truth = {"A1": 1e3, "E1": 7e4, "n1": 1, "G1": 0.3, "A2": 1e11, "E2": 1.6e5, "n2": 1, "G2": 0.8}
    table = compare_kinetics(
        synthetic(truth, scheme="competitive"),
        reactions=[1, 2],
        schemes=["parallel", "competitive"],
    )
    best = table.sort_values("held_out").iloc[0]
    assert (best["scheme"], best["reactions"]) == ("competitive", 2) and best["held_out"] < 0.003


@pytest.fixture
def benchmark(shared):
    """The calculations behind the manual's tables."""
    shared.glob("tga")  # This skips the test if a curve is missing.
    return importlib.import_module("kinetics")


def test_the_fit_to_measured_wood(benchmark):
    assert compare_kinetics(benchmark.own("wood"), reactions=[3])["held_out"].item() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("material", ["wood", "pmma"])
def test_bands_hold_on_a_heating_rate_left_out(material, benchmark, quietly):
    errors = "the default"
    rows = [quietly(benchmark.rate_left_out, material, errors, k) for k in range(4)]
    alone, held, half_width, error, _, converged = np.mean(rows, axis=0)
    print(material, np.mean(rows, axis=0))
    assert held >= 0.88 and alone >= 0.85 and half_width <= 0.025 and error <= 0.012
    assert converged == 1


@pytest.mark.slow
@pytest.mark.parametrize("material, widest, worst", [("wood", 0.1, 0.26), ("pmma", 0.19, 0.53)])
def test_bands_hold_in_other_laboratories(material, widest, worst, benchmark, quietly):
    """A narrower band is no better one: with 6.3 K, the interval scores are 0.30 and 0.56."""
    posterior = quietly(calibrate_kinetics, benchmark.own(material), reactions=3)
    scores = [benchmark.score(posterior, c, laboratory="other") for c in benchmark.others(material)]
    held, half_width, _, score = np.mean(scores, axis=0)
    assert posterior.converged and held >= 0.88 and half_width <= widest and score <= worst
