"""A statistic's error is its whole error, and a threshold works at a rest and on a count."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesprop as bp

PAIR = bp.Distribution(dict.fromkeys("ab", stats.norm()))
TIME = xr.DataArray(np.linspace(0, 1, 11), {"time": np.linspace(0, 1, 11)})


def load(p):
    """A standard normal."""
    return 0.6 * p["a"] + 0.8 * p["b"]


def normal_chain(rows, name="k", seed=0):
    return bp.Samples(np.random.default_rng(seed).normal(size=(rows, 1)), [name])


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_the_chance_of_leaving_a_floor(power, tmp_path):
    fitted = bp.propagate(lambda p: 20 + max(load(p) - 1, 0) ** power, PAIR, runs=40)
    fitted.save(tmp_path / "s.nc")
    found = bp.load(tmp_path / "s.nc").exceedance([19, 20, 20 + 0.5**power])
    assert found["probability"].values == pytest.approx(stats.norm.sf([-9, 1, 1.5]), abs=0.003)
    assert found["error"].max() < 0.002 and fitted.quantile(0.8)["y"] == 20


def damage(p):
    return max(np.tanh(load(p) + 0.3), 0) * (1 + 0.5 * np.sin(2 * p["a"]))


def test_the_paths_of_a_stored_fit_are_the_same(tmp_path, quietly):
    fitted = quietly(bp.propagate, damage, PAIR, runs=24, seed=3)
    fitted.save(tmp_path / "s.nc")
    found, loaded = (quietly(own.exceedance, 0) for own in (fitted, bp.load(tmp_path / "s.nc")))
    assert found["error"] == loaded["error"] > 0


@pytest.mark.slow
def test_the_doubt_about_a_floors_edge_is_a_standard_error(quietly):
    """A right one fails to hold a single miss once in three times, so twelve designs judge it.

    For three of them, a plain fit wins over the censored one.
    """
    fits = (quietly(bp.propagate, damage, PAIR, runs=24, seed=seed) for seed in range(12))
    found = xr.concat([quietly(fitted.exceedance, 0) for fitted in fits], "seed")
    misses = abs(found["probability"] - stats.norm.cdf(0.3)) / found["error"]
    assert 0.6 < np.sqrt(np.mean(misses**2)) < 1.4 and misses.max() < 3


def test_an_output_that_saturates_at_both_ends():
    fitted = bp.propagate(lambda p: np.clip(load(p), -0.5, 1), PAIR, runs=40)
    found = fitted.exceedance([-0.5, 0.9999, 1])["probability"]
    assert found.values == pytest.approx(stats.norm.sf([-0.5, 1, 99]), abs=0.004)
    assert fitted.mean()["y"] == pytest.approx(
        stats.norm.expect(lambda z: np.clip(z, -0.5, 1)), 1e-3
    )


def test_a_field_leaves_its_floor_at_each_time_with_the_right_chance():
    fitted = bp.propagate(lambda p: np.maximum((load(p) + 4) * TIME - 3, 0), PAIR, runs=40)
    found = fitted.exceedance(0).isel(time=slice(1, None))
    exact = stats.norm.sf(3 / found["time"] - 4)
    assert found["probability"].values == pytest.approx(exact, abs=0.004)
    kept = bp.Quantity(take="peak", limit=0).probability(fitted)
    assert kept["probability"] == pytest.approx(stats.norm.cdf(-1), abs=0.003)


@pytest.mark.parametrize("runs, seed", [(20, 0), (40, 1)])
def test_values_that_few_runs_leave_do_not_decide_the_fit(runs, seed):
    """At the first times, fewer than three runs are above the floor."""
    fitted = bp.propagate(
        lambda p: np.maximum(load(p) + 4 * TIME - 3.2, 0), PAIR, runs=runs, seed=seed
    )
    found = fitted.exceedance(0)["probability"]
    assert found.values == pytest.approx(stats.norm.sf(3.2 - 4 * TIME), abs=0.01)
    assert not fitted.findings


def test_runs_that_all_rest_do_not_rule_the_event_out():
    found = bp.propagate(lambda p: max(load(p) - 3.5, 0), PAIR, runs=12).exceedance(0)
    assert found["probability"] == 0 and found["error"] > stats.norm.sf(3.5)


def test_a_quantity_allows_for_a_value_that_rests_in_every_run(quietly):
    """The first value leaves its floor at a load of 3.2, which no run reaches."""
    fitted = bp.propagate(lambda p: np.maximum(load(p) + 4 * TIME - 3.2, 0), PAIR, runs=20)
    first, peak = (bp.Quantity(take=take, limit=0) for take in ("minimum", "peak"))
    found = quietly(first.probability, fitted)
    assert found["probability"] == 1 and found["error"] > stats.norm.sf(3.2)
    assert peak.probability(fitted)["error"] < 0.003


@pytest.mark.slow
def test_a_count_leaves_zero_half_a_step_early(quietly):
    count = bp.Model(lambda p: np.floor(np.maximum(2 * load(p), 0)), vectorized=True)
    fits = [quietly(bp.propagate, count, PAIR, runs=80, seed=seed) for seed in range(4)]
    found = [float(quietly(fitted.exceedance, 0)["probability"]) for fitted in fits]
    assert np.mean(found) == pytest.approx(stats.norm.sf(0.5), abs=0.015)


@pytest.mark.parametrize("step", [1, 0.25])
def test_a_total_of_counts_at_its_own_values(step, quietly):
    inputs = bp.Distribution({"a": stats.poisson(3), "b": stats.poisson(2)})
    fitted = bp.propagate(lambda p: step * (p["a"] + p["b"]), inputs, runs=20)
    totals = np.array([0, 5, 12, 19, 19.5])
    found = quietly(fitted.exceedance, step * totals)
    exact = stats.poisson(5).sf(totals)
    assert (abs(found["probability"] - exact) < 3.5 * found["error"]).all()
    assert (found["error"] < 0.15 * exact).all()


def test_a_counts_quantile_at_the_edge_of_a_step_is_not_certain(quietly):
    """The chance of 0 or less is 0.691, so some level near that lies on either side."""
    fitted = quietly(bp.propagate, lambda p: np.floor(2 * load(p)), PAIR, runs=80)
    levels = np.linspace(0.62, 0.76, 29)
    misses = abs(fitted.quantile(levels)["y"] - np.floor(2 * stats.norm.ppf(levels)))
    errors = fitted.quantile_error(levels)["y"]
    assert (misses <= 8 * errors).all()
    assert 0 < errors.min() < errors.max()


def test_an_error_in_the_far_tails_spares_the_bands(quietly):
    inputs = bp.Distribution({"a": stats.norm(), "b": stats.norm()})
    model = bp.Model(lambda p: np.exp(1.5 * p["a"]) * np.sin(2 * p["b"]), vectorized=True)
    fitted = quietly(bp.propagate, model, inputs, runs=50)
    assert fitted.error["y"] > 0.005
    y = model(dict(zip("ab", inputs.draw(10**6, seed=0).T)))
    assert fitted.quantile([0.05, 0.95])["y"].values == pytest.approx(
        np.quantile(y, [0.05, 0.95]), rel=0.05
    )


def test_a_rounded_output_keeps_its_steps(quietly):
    fitted = quietly(bp.propagate, lambda p: np.floor(2 * load(p)), PAIR, runs=80)
    found = fitted.exceedance([0, 0.9, 2])
    assert (abs(found["probability"] - stats.norm.sf([0.5, 0.5, 1.5])) < 2 * found["error"]).all()
    assert fitted.quantile(0.6)["y"] == 0 and not any(one.check for one in fitted.findings)


def test_a_count_with_one_value_between_its_rests(quietly):
    inputs = bp.Distribution({"x": stats.norm()})
    count = bp.Model(lambda p: 1.0 * (p["x"] > -1) + (p["x"] > 0), vectorized=True)
    found = quietly(bp.propagate, count, inputs, runs=30).exceedance(1.0)
    assert found["probability"] == pytest.approx(0.5, abs=0.05)


def test_a_count_that_took_two_values_may_take_a_third(quietly):
    fitted = quietly(bp.propagate, lambda p: np.floor(load(p) * (0.3 + 2 * TIME)), PAIR, runs=40)
    assert set(fitted.response.outputs["y"].values[:, 0]) == {-1, 0}
    found = quietly(fitted.exceedance, -2).isel(time=0)
    assert abs(found["probability"] - stats.norm.cdf(1 / 0.3)) < found["error"] < 0.05


def test_a_count_may_pass_the_value_at_which_it_seems_to_stop(quietly):
    """Without its last step, it would give the very same runs. So only a finding can be right."""

    def count(p):
        return np.floor(4 + 2 * load(p)).clip(0, 5) + (load(p) > 4)

    fitted = quietly(bp.propagate, count, PAIR, runs=40)
    assert fitted.response.outputs["y"].values.max() == 5
    with pytest.warns(bp.BayespropWarning, match="not resolved|far beyond"):
        assert 0 < fitted.exceedance(5)["error"] < 0.05
    assert fitted.quantile(0.99)["y"] == 5 and fitted.quantile_error(0.99)["y"] < 1


def test_an_error_grows_with_the_distance_beyond_the_runs(quietly):
    misses, shares = [], []
    for seed in range(4):
        fitted = quietly(bp.propagate, lambda p: np.tanh(load(p) / 3), PAIR, runs=40, seed=seed)
        scores = 3 * np.arctanh(fitted.response.outputs["y"].values.max()) + np.array([0.05, 0.7])
        found = quietly(fitted.exceedance, np.tanh(scores / 3))
        misses.append((found["probability"] - stats.norm.sf(scores)) / found["error"])
        shares.append((found["error"] / found["probability"]).values)
    near, far = np.median(shares, axis=0)
    assert 2 * near < far < 1
    assert np.sqrt(np.mean(np.square(misses))) < 1.4  # Right errors give 1.


def test_runs_on_a_grid_do_not_make_a_count():
    x = np.arange(11.0)
    fitted = bp.fit(bp.Distribution({"a": stats.uniform(0, 10)}), x, x**2)
    assert fitted.quantile(0.25)["y"] == pytest.approx(6.25, abs=0.01)


def test_a_join_does_not_lengthen_the_chain_that_matters(tmp_path):
    inputs = bp.join(normal_chain(100), bp.Distribution({"small": stats.norm(0, 0.01)}))
    bp.propagate(lambda p: p["k"] + p["small"], inputs, runs=12).save(tmp_path / "s.nc")
    fitted = bp.load(tmp_path / "s.nc")
    assert fitted.mean_error()["y"] == pytest.approx(0.1, rel=0.3)
    assert fitted.exceedance(0)["error"] == pytest.approx(0.05, rel=0.3)
    for ask in (lambda: fitted.exceedance(2.3), lambda: fitted.quantile(0.999)):
        with pytest.warns(bp.BayespropWarning, match="not resolved"):
            ask()


def test_a_short_chain_that_hardly_matters_does_not_shorten_the_rest():
    inputs = bp.join(normal_chain(100), normal_chain(20_000, "load", 1))
    fitted = bp.propagate(lambda p: 0.01 * p["k"] + p["load"], inputs, runs=12)
    assert fitted.exceedance(2.5)["error"] < 0.15 * stats.norm.sf(2.5)


def test_the_errors_of_a_long_chain_are_the_textbook_ones():
    fitted = bp.propagate(lambda p: p["k"], normal_chain(10_000), runs=10)
    of_quantile = (0.9 * 0.1) ** 0.5 / stats.norm.pdf(stats.norm.ppf(0.9))
    found = fitted.mean_error(), fitted.std_error(), fitted.quantile_error(0.9)
    assert [100 * float(one["y"]) for one in found] == pytest.approx([1, 0.707, of_quantile], 0.3)


def test_a_rough_surrogate_widens_the_error(quietly):
    fitted = quietly(bp.propagate, lambda p: p["a"] + 0.3 * np.sin(9 * p["b"]), PAIR, runs=20)
    x = PAIR.draw(400_000, seed=0)
    exact = np.mean(x[:, 0] + 0.3 * np.sin(9 * x[:, 1]) > 1)
    found = fitted.exceedance(1)
    assert abs(found["probability"] - exact) < found["error"] and found["error"] > 0.01


def bends_far_out(p):
    return load(p) + max(load(p) - 3.8, 0)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"runs": 40}, {"tolerance": 1e-4, "max_runs": 60}])
def test_a_far_event_is_doubted_until_runs_have_been_there(budget, quietly):
    """The model passes 5.2 at 4.5 standard deviations, and a straight line only at 5.2."""
    with pytest.warns(bp.BayespropWarning, match="far beyond the runs"):
        bp.propagate(bends_far_out, PAIR, **budget).exceedance(5.2)
    checked = quietly(bp.propagate, bends_far_out, PAIR, limit=5.2, **budget)
    found = checked.exceedance(5.2)
    assert abs(found["probability"] - stats.norm.sf(4.5)) < 3 * found["error"]
    assert found["reliability_index"] == pytest.approx(4.5, abs=0.1)


@pytest.mark.parametrize("floor", [-np.inf, -0.5])
def test_even_an_exact_fit_is_doubted_far_beyond_its_runs(floor):
    with pytest.warns(bp.BayespropWarning, match="far beyond the runs"):
        found = bp.propagate(lambda p: max(load(p), floor), PAIR, runs=20).exceedance(4.8)
    assert found["probability"] == pytest.approx(stats.norm.sf(4.8), rel=0.1)


def test_polynomials_that_explode_beyond_the_runs_do_not_set_the_spread(tmp_path):
    def levelling(x):
        return np.exp(4 * np.tanh(-x / 10))

    law = stats.t(4)
    inputs = bp.Distribution({"a": law})
    fitted = bp.propagate(lambda p: levelling(p["a"]), inputs, runs=40, method="regularised")
    fitted.save(tmp_path / "s.nc")
    variance = law.expect(lambda x: levelling(x) ** 2) - law.expect(levelling) ** 2
    assert bp.load(tmp_path / "s.nc").std()["y"] == pytest.approx(np.sqrt(variance), rel=0.05)


def test_a_margin_that_no_run_has_lost_can_still_be_lost(quietly):
    found = quietly(bp.propagate(lambda p: 5 + load(p), PAIR, runs=12).exceedance, -0.5)
    assert 1 - found["probability"] == pytest.approx(stats.norm.sf(5.5), rel=0.2)


def test_a_gap_costs_no_accuracy(quietly):
    model = bp.Model(lambda p: np.exp(0.3 * load(p)) if p["b"] < 0.5 else np.nan, gaps=True)
    fitted = quietly(bp.propagate, model, PAIR, runs=40)
    assert fitted.predict([[1.0, 0.0]])["y"].item() == pytest.approx(np.exp(0.18), rel=1e-4)
    assert fitted.error["y"] < 1e-5


def test_a_tail_that_the_joined_inputs_drive_is_not_judged_by_the_chain_alone():
    """The error is compared with the scatter of the exact chance over many such chains."""

    def given(chain):
        return stats.norm.sf(3 - 0.3 * chain.values).mean()

    scatter = np.std([given(normal_chain(300, seed=seed)) for seed in range(200)])
    inputs = bp.join(normal_chain(300), bp.Distribution({"load": stats.norm()}))
    found = bp.propagate(lambda p: 0.3 * p["k"] + p["load"], inputs, runs=20).exceedance(3)
    rows_alone = (stats.norm.sf(3 / 1.09**0.5) / len(inputs)) ** 0.5
    assert found["error"] == pytest.approx(np.hypot(scatter, rows_alone), rel=0.35)


def test_inputs_that_were_all_run_give_exact_answers(quietly):
    coins = bp.Distribution(dict.fromkeys("ab", stats.bernoulli(0.3)))
    time = TIME.values

    def model(p):
        return np.clip(3 * time * (p["a"] + 0.3 * p["b"] + 0.5) - 2, -1.4, 1.6)

    points = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    true = np.array([0.49, 0.21, 0.21, 0.09]) @ [model(p) for p in points]
    found = quietly(bp.propagate, model, coins, runs=20).mean()["y"]
    np.testing.assert_allclose(found, true, atol=1e-3)


def test_one_wild_run_does_not_turn_a_crossing_round(quietly):
    starts = np.r_[np.linspace(-1, 0.4, 40), 500]
    runs = starts[:, None] + np.where(starts < 1, 2, -900)[:, None] * TIME.values
    surrogate = quietly(
        bp.propagate,
        lambda p: TIME.copy(data=runs[int(p["k"])]),
        bp.Samples(np.arange(41.0)[:, None], ["k"]),
        method="direct",
        runs=41,
    )
    times = bp.Quantity(reaches=0.5).draws(surrogate)
    assert float(times.median()) == pytest.approx(0.4, abs=0.03)


def test_runs_that_are_all_positive_by_chance_do_not_make_it_certain(quietly):
    """The kinks leave a rough fit, and no run lies in the 4% in which the output is negative."""

    def margin(p):
        return np.abs(p["a"]) + np.abs(p["b"]) - 0.35

    x = PAIR.draw(40, seed=2)
    x = x[margin(dict(zip("ab", x.T))) > 0]
    fitted = quietly(bp.fit, PAIR, x, margin(dict(zip("ab", x.T))))
    true = margin(dict(zip("ab", PAIR.draw(200_000, seed=0).T)))
    low = quietly(fitted.quantile, 0.001)["y"]
    assert low < -0.1
    assert abs(low - np.quantile(true, 0.001)) < 3 * quietly(fitted.quantile_error, 0.001)["y"]
    found = quietly(fitted.exceedance, -0.05)
    assert found["probability"] - np.mean(true > -0.05) < 3 * found["error"]
    found = quietly(bp.Quantity(lower_limit=-0.05).probability, fitted)
    assert found["probability"] - np.mean(true > -0.05) < 3 * found["error"]


@pytest.mark.parametrize("excess", [0, 1, 2])
def test_a_threshold_on_a_value_that_discrete_parameters_take(excess):
    """Two dice give 36 runs. A fit returns each to rounding, on either side of the threshold."""
    dice = bp.Distribution(dict.fromkeys("ab", stats.randint(1, 7)))
    model = bp.Model(lambda p: 0.3 * np.maximum(p["a"] + p["b"] - 7, 0) ** 1.5, vectorized=True)
    fitted = bp.propagate(model, dice, runs=36)
    threshold = np.unique(fitted.outputs["y"])[excess]
    above = (15, 10, 6)[excess] / 36
    assert fitted.exceedance(threshold)["probability"] == pytest.approx(above, abs=0.005)
    within = bp.Quantity(limit=threshold).probability(fitted)["probability"]
    assert within == pytest.approx(1 - above, abs=0.005)


@pytest.mark.parametrize(
    ("law", "rise"),
    [(stats.t(2), lambda a: a**2), (stats.norm(1), lambda a: np.expm1(4 * a))],
    ids=["heavy tails", "exponential"],
)
def test_a_far_run_does_not_move_a_threshold_on_which_others_rest(law, rise, quietly):
    model = bp.Model(lambda p: 300 + rise(np.maximum(p["a"] - 1, 0)), vectorized=True)
    fitted = quietly(bp.propagate, model, bp.Distribution({"a": law}), runs=30)
    found = quietly(fitted.exceedance, 300)
    assert abs(found["probability"] - law.sf(1)) < 3 * found["error"]


@pytest.mark.parametrize("joined", [False, True])
def test_an_output_without_a_variance_is_fitted_for_its_bulk(joined, quietly, tmp_path):
    other = normal_chain(5000) if joined else bp.Distribution({"k": stats.norm()})
    inputs = bp.join(other, bp.Distribution({"shock": stats.cauchy()}))
    model = bp.Model(lambda p: p["shock"] + np.hypot(2, p["k"] + p["shock"]), vectorized=True)
    quietly(bp.propagate, model, inputs, runs=50).save(tmp_path / "s.nc")
    fitted = bp.load(tmp_path / "s.nc")
    assert [finding.kind for finding in fitted.findings] == ["note"]
    with pytest.warns(bp.BayespropWarning, match="moments mean nothing"):
        fitted.mean()
    y = model(dict(zip(inputs.names, inputs.draw(10**6, seed=0).T)))
    assert fitted.quantile([0.5, 0.9])["y"].values == pytest.approx(
        np.quantile(y, [0.5, 0.9]), rel=0.05
    )
    # The error leaves out the far draws, but that of the mean may not.
    assert fitted.response.fits["y"].bulk_only
    assert fitted.mean_error()["y"] > 3 * fitted.local_error["y"]


def test_a_bounded_output_of_a_parameter_without_a_variance_keeps_its_moments(quietly):
    """The arctangent of Cauchy's distribution is uniform."""
    inputs = bp.Distribution({"x": stats.cauchy()})
    fitted = quietly(bp.propagate, lambda p: np.arctan(p["x"]), inputs, runs=30)
    assert not fitted.response.fits["y"].bulk_only
    assert fitted.std()["y"] == pytest.approx(np.pi / 12**0.5, rel=0.01)


def test_the_variance_over_some_points_is_theirs_even_for_exact_chaos():
    """The verdict on the bulk rests on it."""
    expansion = bp.propagate(lambda p: p["a"] ** 3, PAIR, runs=30).response.fits["y"].expansion
    x = np.array([[-1.0, 0], [1, 0]])
    assert expansion.exact and expansion.variance(x, np.full(2, 0.5)) == pytest.approx(15, 1e-3)
    assert expansion.variance_over(x, np.full(2, 0.5)) == pytest.approx(1, 1e-3)
