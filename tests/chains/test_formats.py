"""Chains mean what their own tools say. The files are synthetic, in those tools' layouts."""

import emcee
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesprop as bp

X = np.random.default_rng(0).normal(size=(4000, 2))
ONES = np.ones(4000)


def spread(chain):
    return np.sqrt(np.diag(np.cov(chain.values.T, aweights=chain.weights)))


def write(path, header, *columns, before=""):
    np.savetxt(path, np.column_stack(columns), "%.7g", ",", header=before + header, comments="")
    return path


def test_weight_is_a_parameter_for_stan_and_arviz_and_a_weight_elsewhere(tmp_path):
    a = X[:, 0]
    weight = np.exp(X[:, 1])
    stan = write(tmp_path / "stan.csv", "lp__,index,weight", -(a**2), a, weight)
    arviz = xr.Dataset({"index": ("draw", a), "weight": ("draw", weight)})
    for source in (stan, arviz, pd.read_csv(stan)):
        chain = bp.read_chain(source)
        assert chain.names == ("index", "weight") and not np.ptp(chain.weights)
    np.savez(tmp_path / "plain.npz", a=a, weight=weight)
    for source in (write(tmp_path / "plain.csv", "a,weight", a, weight), tmp_path / "plain.npz"):
        assert bp.read_chain(source).weights == pytest.approx(weight / weight.sum(), rel=1e-5)


def test_columns_that_the_format_marks_as_derived_are_dropped(tmp_path):
    noise = np.random.default_rng(1).normal(size=4000)
    np.savetxt(tmp_path / "root_1.txt", np.c_[ONES, ONES, X, noise])
    (tmp_path / "root.paramnames").write_text("a A\nb B\ns* S\n")
    write(tmp_path / "run.1.txt", "weight,minuslogpost,a,b,s", ONES, ONES, X, noise)
    (tmp_path / "run.updated.yaml").write_text(
        "params:\n  a: {prior: {min: 0}}\n  b: {prior: {min: 0}}\n  s: {derived: true}"
    )
    write(tmp_path / "dakota.dat", "mcmc_id,a,b,least_sq_term_1", np.arange(4000), X, noise)
    for name in ("root_1.txt", "run.1.txt", "dakota.dat"):
        assert bp.read_chain(tmp_path / name).names == ("a", "b")
    assert bp.read_chain(tmp_path / "root_1.txt", columns=["s"]).names == ("s",)


@pytest.mark.parametrize("derive", [
    lambda a, b: 100 * (b - a**2) ** 2,
    lambda a, b: np.exp(a) / np.exp(b) ** 2,
    lambda a, b: np.tanh(a),
    lambda a, b: np.sin(a / 2) * np.cos(b / 2),
])  # fmt: skip
def test_a_function_of_the_other_columns_is_said(derive, tmp_path):
    file = write(tmp_path / "c.csv", "a,b,y", X, derive(*X.T))
    with pytest.warns(bp.BayespropWarning, match=r"determine y.*columns=\['a', 'b'\]"):
        bp.read_chain(file)
    assert not bp.read_chain(file, columns=["a", "b", "y"]).findings


def test_thin_ridges_are_not_taken_for_functions(shared):
    for file in (shared / "posteriors").iterdir():
        assert not bp.read_chain(file).findings


def test_stans_generated_quantities_are_said(tmp_path):
    before = "# Diagonal elements of inverse mass matrix:\n# 0.9\n"
    with pytest.warns(bp.BayespropWarning, match="'y_rep' on are transformed or generated"):
        bp.read_chain(write(tmp_path / "stan.csv", "lp__,a,y_rep", ONES, X, before=before))


def test_log_weights_are_honoured_and_dead_points_refused(tmp_path):
    points = np.random.default_rng(0).uniform(-6, 6, (20_000, 2))
    points = points[np.argsort(-(points**2).sum(axis=1))]
    logl = -0.5 * (points**2).sum(axis=1) - 900
    np.savez(tmp_path / "n.npz", points=points, log_w=logl, log_l=logl)
    for file in (
        tmp_path / "n.npz",
        write(tmp_path / "n.csv", "a,b,logl,logwt", points, logl, logl),
    ):
        assert spread(bp.read_chain(file)) == pytest.approx([1, 1], abs=0.05)
    with pytest.raises(bp.BayespropError, match="dead points"):
        bp.read_chain(write(tmp_path / "d.csv", "a,b,logL,logL_birth", points, logl, logl - 1))


def test_cobayas_temperature_is_undone_once(tmp_path):
    (tmp_path / "run.updated.yaml").write_text("sampler:\n  mcmc:\n    temperature: 4\n")
    header = "weight,minuslogpost,a,b,minuslogprior,chi2"
    chi2 = 4 * (X**2).sum(axis=1)
    hot = write(tmp_path / "run.1.txt", header, ONES, (3 + chi2 / 2) / 4, 2 * X, 3 * ONES, chi2)
    cooled = write(tmp_path / "run.2.txt", header, ONES, 3 + chi2 / 8, X, 3 * ONES, chi2 / 4)
    bare = write(tmp_path / "run.3.txt", "weight,minuslogpost,a,b", ONES, chi2 / 8, 2 * X)
    for file in (hot, cooled, bare):
        assert spread(bp.read_chain(file)) == pytest.approx([1, 1], abs=0.05)


def test_one_of_emcees_groups_must_be_chosen(tmp_path):
    for name, steps in (("burnin", 3), ("mcmc", 5)):
        backend = emcee.backends.HDFBackend(tmp_path / "run.h5", name=name)
        emcee.EnsembleSampler(8, 2, lambda x: -x @ x, backend=backend).run_mcmc(X[:8], steps)
    with pytest.raises(bp.BayespropError, match="burnin, mcmc.*group='mcmc'"):
        bp.read_chain(tmp_path / "run.h5")
    assert len(bp.read_chain(tmp_path / "run.h5", group="mcmc")) == 40


@pytest.mark.parametrize("level, change", [("weights", np.exp), ("logwt", lambda logs: logs)])
def test_weights_in_a_tables_index_count(level, change):
    """They narrow a spread of 1 to one of a half."""
    index = pd.MultiIndex.from_arrays(
        [range(4000), change(-1.5 * X[:, 0] ** 2)], names=[None, level]
    )
    labelled = pd.MultiIndex.from_tuples([("a", "$a$"), ("b", "$b$")])
    for chain in (
        bp.read_chain(pd.DataFrame(X, index, labelled)),
        bp.Samples(pd.DataFrame(X, index, ["a", "b"]), ["a", "b"]),
    ):
        assert chain.names == ("a", "b") and spread(chain) == pytest.approx([0.5, 1], rel=0.05)


def test_a_tempered_cobaya_chain_is_cooled_wherever_it_is_kept(tmp_path):
    a, b = 3**0.5 * X.T
    chi2 = a**2 + b**2
    columns = {"weight": ONES, "minuslogpost": (2 + chi2 / 2) / 3, "a": a, "b": b}
    columns |= {"minuslogprior": 2 * ONES, "chi2": chi2}
    np.savez(tmp_path / "chain.npz", **columns)
    for source in (pd.DataFrame(columns), columns, tmp_path / "chain.npz"):
        assert spread(bp.read_chain(source)) == pytest.approx(1, rel=0.05)


def test_only_stans_sampler_gives_a_posterior(tmp_path):
    steps = X[:30] * 0.5 ** np.arange(30)[:, None]
    climb = -np.sort((steps**2).sum(axis=1))[::-1]
    file = write(tmp_path / "a.csv", "lp__,x,y", climb, steps, before="# method = optimize\n")
    with pytest.raises(bp.BayespropError, match="steps of an optimiser"):
        bp.read_chain(file)
    with pytest.warns(bp.BayespropWarning) as said:
        bp.read_chain(pd.read_csv(file, comment="#"))
    assert "optimiser" in str(said[0].message)
    write(file, "lp__,x,y", 0 * ONES, X, before="# method = variational\n")
    with pytest.warns(bp.BayespropWarning, match="variational approximation"):
        assert len(bp.read_chain(file)) == 3999
