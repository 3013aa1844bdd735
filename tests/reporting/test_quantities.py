"""The report answers what is asked, and says what its bands leave out."""

import html
import re

import numpy as np
import pytest
import xarray as xr
from bayesprop.models import Ablation1D
from scipy import stats

import bayesprop as bp
from bayesprop.core.digits import earned

TIME = xr.DataArray(np.arange(0.0, 21, 2), dims="time", attrs={"units": "s"})
DEPTH = xr.DataArray([0.0, 0.01], dims="depth", attrs={"units": "m"})
RATE = stats.uniform(10, 10)


def heating(p):
    """It rises by `rate` each second up to 14 s, and falls again. At the back, by half that."""
    rise = p["rate"] * (14 - abs(TIME - 14)) * (1 - 50 * DEPTH)
    kelvin = (p["start"] + rise).assign_coords(time=TIME, depth=DEPTH)
    return {"T": kelvin.assign_attrs(units="K"), "gain": 2455000.002 + 1e-4 * (p["rate"] - 15)}


@pytest.fixture(scope="module")
def heated():
    inputs = bp.Distribution({"rate": RATE, "start": stats.norm(300, 0.01)})
    return bp.propagate(heating, inputs, runs=12)


@pytest.fixture
def words(verdicts, tmp_path):
    """The text of the first screen. As in `verdicts`, no figure is drawn."""

    def read(*results, **options):
        page = bp.report(*results, path=tmp_path / "r.html", **options).read_text("utf-8")
        first = page.partition('class="first"')[2].partition('id="findings"')[0]
        return " ".join(html.unescape(re.sub("<[^>]+>", " ", first)).split())

    return read


@pytest.mark.parametrize("options, exact", [
    ({"take": "peak"}, lambda rate: 300 + 14 * rate),
    ({"take": "minimum", "at": {"time": 4}}, lambda rate: 300 + 2 * rate),
    ({"take": "final", "at": {"depth": 0}}, lambda rate: 300 + 8 * rate),
    ({"at": {"time": 3, "depth": 0.004}}, lambda rate: 300 + 2.4 * rate),
    ({"reaches": 400, "at": {"depth": 0}}, lambda rate: 100 / (30 - rate)),
])  # fmt: skip
def test_quantities_match_their_closed_forms(options, exact, heated):
    levels = [0.01, 0.5, 0.99]
    found = bp.Quantity("T", **options).draws(heated)
    assert found.quantile(levels).values == pytest.approx(exact(RATE.ppf(levels)), rel=1e-3)
    assert found.units == ("s" if "reaches" in options else "K")


def test_each_gets_a_value_a_band_drivers_and_its_limit(heated, words, tmp_path):
    asked = {
        "hottest": bp.Quantity("T", take="peak", limit=300 + 14 * 19),
        "time to 468 K": bp.Quantity("T", at={"depth": 0}, reaches=468, lower_limit=5),
        "gain": bp.Quantity("gain"),
    }
    text = words(heated, quantities=asked)
    assert "hottest: 510 K The 98% band is 441 K to 579 K." in text
    assert "at most 566 K is met with a probability of 90.0" in text
    assert "Main drivers: rate (100%)" in text
    assert "to not reached" in text and re.search(r"In 20(\.0+)?% of the draws, the run ends", text)
    assert "gain: 2455000.00200 The 98% band is 2455000.00151 to 2455000.00249" in text
    assert "No quantity was named" not in text
    table = (tmp_path / "r_tables/quantities.csv").read_text().splitlines()
    assert float(table[1].split(",")[3]) == pytest.approx(510, abs=0.01)


def test_a_quantity_that_spans_decades_is_never_shown_as_zero(words, quietly):
    inputs = bp.Distribution({"log": stats.uniform(0, 10)})
    model = bp.Model(lambda p: 10 ** p["log"], vectorized=True)
    found = quietly(bp.propagate, model, inputs, method="direct")
    text = quietly(words, found, quantities={"factor": bp.Quantity("y")})
    median, low = re.search(r"factor: (\S+) The 98% band is (\S+) to", text).groups()
    assert float(median) == pytest.approx(1e5, rel=0.5) and low == "1"


def test_without_any_it_chooses_and_says_so(heated, words):
    text = words(heated)
    assert "peak T at depth 0 m: 510 K" in text and "No quantity was named" in text


def test_a_limit_that_the_runs_are_too_short_to_judge_is_doubtful(field, heated, words):
    with pytest.warns(bp.BayespropWarning, match="still rising"):
        text = words(field, quantities={"q": bp.Quantity("heat", take="peak", limit=9)})
    assert "Model warnings doubtful" in text
    late = bp.Quantity("T", at={"depth": 0}, reaches=900, lower_limit=60)
    with pytest.warns(bp.BayespropWarning, match="cannot be judged"):
        words(heated, quantities={"q": late})


@pytest.mark.parametrize("options, remedy", [
    ({"output": "T"}, "still varies along time and depth"),
    ({"output": "T", "reaches": 400}, "leave just the time"),
    ({"output": "T", "at": {"depth": 12}, "take": "peak"}, "Check the units"),
    ({"output": "T", "at": {"dept": 0}}, "Did you mean 'depth'"),
    ({"output": "T", "take": "max"}, "Choose from: peak"),
    ({"take": "peak"}, "State the output"),
])  # fmt: skip
def test_a_quantity_that_cannot_be_taken_says_why(options, remedy, heated):
    with pytest.raises(bp.BayespropError, match=remedy):
        bp.Quantity(**options).draws(heated)


def test_it_lists_what_varied_and_what_was_fixed(words, tmp_path):
    varied = bp.Distribution({"conductivity_factor": stats.uniform(0.9, 0.2)})
    inputs = bp.join(bp.Samples([[0.04]], ["thickness"], units={"thickness": "m"}), varied)
    slab = Ablation1D(times=[10], outputs=["virgin_depth"], refine=0.3)
    bp.propagate(slab, inputs, runs=10).save(tmp_path / "s.nc")
    text = words(bp.load(tmp_path / "s.nc"))
    listed, fixed = text.partition("Varied: ")[2].split("Fixed, so not in the bands:")
    assert listed == "conductivity_factor. "
    assert all(name in fixed for name in ("thickness at 0.04 m", "kinetics", "heat_capacity"))
    assert "conductivity" not in fixed


@pytest.mark.parametrize("seed", range(3))
def test_digits_resolve_the_uncertainty_and_no_more(seed):
    rng = np.random.default_rng(seed)
    for _ in range(300):
        value = rng.normal() * 10 ** rng.uniform(-12, 12)
        uncertainty = abs(value) * 10 ** rng.uniform(-11, 1)
        text = earned(value, uncertainty)
        assert abs(float(text) - value) <= 0.051 * uncertainty
        digits = re.sub(r"e.*|\D", "", text).strip("0")
        assert len(digits) <= np.log10(max(abs(value) / uncertainty, 1)) + 3.01


@pytest.mark.parametrize("way", [1, -1])
def test_a_draw_that_starts_past_a_level_has_reached_it(way):
    inputs = bp.Distribution({"start": stats.norm(0, 5), "rate": RATE})
    moving = TIME.assign_coords(time=TIME)
    found = bp.propagate(lambda p: way * (p["start"] + p["rate"] * moving), inputs, runs=12)
    times = bp.Quantity(reaches=way * 5).draws(found)
    assert np.isfinite(times).all() and (times == 0).mean() == pytest.approx(0.1587, abs=0.002)


def test_the_chance_of_a_limit_rests_on_the_chains_own_length(words):
    chain = bp.Samples(np.random.default_rng(0).normal(size=(100, 1)), ["k"])
    inputs = bp.join(chain, bp.Distribution({"small": stats.norm(0, 0.01)}))
    found = bp.propagate(lambda p: p["k"] + p["small"], inputs, runs=12)
    asked = {"far": bp.Quantity(limit=2.3), "even": bp.Quantity(limit=0)}
    with pytest.warns(bp.BayespropWarning, match="tail of 0.01 is not resolved"):
        text = words(found, quantities=asked)
    assert 15 < int(re.search(r"missing it is under 1 in (\d+)", text)[1]) < 35
    assert re.search(r"Its standard error is [56]", text)
    with pytest.raises(bp.BayespropError, match="needs a limit"):
        bp.Quantity().probability(found)


@pytest.mark.parametrize("place", [0.23, 0.41, 0.65])
def test_a_limit_just_under_a_sharp_peak_is_not_certain(place):
    """The surrogate rounds the peak off, so that none of its draws passes the limit."""

    def peaked(p):
        return np.sin(2 * p["a"]) - 3 * abs(p["a"] - place)

    true = peaked({"a": np.linspace(0, 1, 100_001)})
    found = bp.propagate(peaked, bp.Distribution({"a": stats.uniform()}), runs=30, seed=0)
    with pytest.warns(bp.BayespropWarning, match="surrogate's error could move"):
        under = bp.Quantity(limit=np.quantile(true, 0.995)).probability(found)
    assert abs(under["probability"] - 0.995) < 3 * under["error"] < 0.05
    assert bp.Quantity(limit=true.max() + 0.2).probability(found)["error"] < 1e-5


def test_a_list_of_numbers_holds_repeats_of_a_predicted_number():
    found = bp.propagate(lambda p: p["a"], bp.Distribution({"a": stats.norm(50, 5)}), runs=10)
    assert bp.compare(found, [48.0, 52.0, 55.0]).scores.sizes["label"] == 3
