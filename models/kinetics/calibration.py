"""Kinetics from thermogravimetric curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_choice
from bayesprop.core.findings import Finding, carried_by, merge, warn
from bayesprop.core.limits import check_asked

from . import isoconversion, repeats, selection
from . import laboratories as labs
from .curves import about_curves, checked, halfway, heating_rate, relabelled, title
from .fitting import Problem
from .least_squares import best_fit
from .posterior import KineticsPosterior, interval_width
from .schemes import by_name

_UNITS = {"A": "1/s", "E": "J/mol"}
# Of a curve's loss: the prior on how far a new one lies from a fit. Chosen on FSRI's ten materials.
USUAL_SPREAD = 0.003
SOME_DRAWS = 200  # Enough for the mean and the spread of a curve.
UNMOVED = 0.6  # A posterior interval this wide, beside the prior's, is mostly the prior's.


def calibrate_kinetics(
    curves: xr.Dataset | Sequence[xr.Dataset],
    *,
    reactions: int | str = 2,
    scheme: str = "parallel",
    models: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    laboratories: Sequence[str] | None = None,
    laboratory_error: bool | Mapping[str, float] = True,
    data: str = "mass",
    seed: int = 0,
    errors: bp.ErrorModel | None = None,
    effective_draws: int = 500,
    max_evaluations: int = 700_000,
    **options: Any,
) -> KineticsPosterior:
    """Infer A, E, n and the yield of each reaction from curves at one or more heating rates.

    The centre is the best fit. The parameters spread about it until they explain how the curves
    differ from the model and from each other. The error of the laboratory is then added to
    `samples`. A curve that is plainly broken is set aside, with a finding.

    Parameters
    ----------
    curves : Dataset, or a sequence of them
        From `read_tga`.
    reactions : int or "auto"
        "auto" adds reactions, and changes their models, while that clearly improves the fit.
    scheme : {"parallel", "consecutive", "competitive"}
        See `Pyrolysis`.
    models : str, or one for each reaction, optional
        "order" (the default), "first", "zero", "cylinder", "sphere", "avrami", "autocatalytic",
        "diffusion" or "jander".
    priors : mapping, optional
        For any of A1, E1, n1, F1, ...: a SciPy distribution, or a number that fixes it.
    laboratories : sequence of str, optional
        Where each curve was measured. By default their files say so, or else all are from one
        laboratory unless curves at the same heating rate disagree.
    laboratory_error : bool or mapping
        One laboratory's standard deviations, such as `{"temperature": 7.5, "loss": 0.04}`, in K
        and as a share of the loss. False leaves this error out, as suits synthetic curves.
    data : {"mass", "rate"}
        Fit the mass, or its loss rate.
    seed : int
    errors, effective_draws, max_evaluations, options
        Go to `bp.calibrate`, as do `sigma`, `sampler` and `store`.

    Returns
    -------
    KineticsPosterior

    Notes
    -----
    In place of each A it samples a temperature, which the curves fix almost apart from E. Each draw
    is a best fit to a perturbed copy of the best fit's own curves.

    References
    ----------
    Lacroix (2020), equation 5.20; Oliver, He and Reynolds (1996).

    Examples
    --------
    >>> from importlib.resources import files
    >>> from bayesprop import models
    >>> folder = files("bayesprop.data") / "synthetic_polymer"
    >>> curves = [models.read_tga(folder / f"{rate:02}K.csv") for rate in (2, 5, 10, 20)]
    >>> kinetics = models.calibrate_kinetics(curves, reactions=1, priors={"F1": 1.0})
    >>> kinetics.samples.names
    ('A1', 'E1', 'n1', 'F1')
    """
    given = checked(curves, plausible=False)
    check_choice("data", data, ("mass", "rate"))
    models = _models(reactions, models, priors)
    kept, findings = repeats.sound(given)
    curves = checked([given[k] for k in kept])
    read = merge(*map(carried_by, curves))
    names, guessed = labs.assign(curves, labs.stated_for(kept, laboratories, len(given)))
    findings += guessed
    spread = labs.Laboratories(labs.usual_spread(curves, laboratory_error))
    if len(set(names)) > 1:
        trial_models = ["order"] * 3 if reactions == "auto" else models
        first = Problem(curves, scheme, trial_models, "mass", priors)
        curves, spread = _without_offsets(curves, names, first, spread, seed)
    comparison: list[selection.Row] = []
    if reactions == "auto":
        (models, quick), comparison = selection.choose(
            curves, scheme, models[0] if models else None, seed
        )
    else:
        few = Problem(curves, scheme, models, "mass", priors, repeats.typical(curves))
        quick = best_fit(few, [{}], selection.TRIES, np.random.default_rng(seed))
    problem = Problem(curves, scheme, models, data, priors)
    found = problem.calibrate(
        errors or bp.ErrorModel(tempered=True, spread=0.0 if quick.exact else USUAL_SPREAD),
        **{"start": quick.values} | options,
        seed=seed,
        effective_draws=effective_draws,
        max_evaluations=max_evaluations,
    )
    space = problem.space
    rng = np.random.default_rng([seed, 1])
    table = space.to_table(dict(zip(found.samples.names, found.samples.values.T)))
    some = table[:: max(len(table) // SOME_DRAWS, 1)]
    if found.temperature > 1 and not quick.exact:
        spread.runs = labs.between_runs(problem.curves, problem.best(found), some, scheme)
    material = table
    spread.pivot = float(np.mean(list(map(halfway, curves))))
    if laboratory_error is not False:
        material = spread.of_the_material(table, space.fixed, scheme, rng)
    described, disagreement = _described(problem, found, some, rng)
    about = described | {
        "models": models,
        "laboratories": vars(spread),
        "laboratory_error": laboratory_error is not False,
        "comparison": comparison,
    }
    draws = _draws(found, by_name(table, scheme, space.names))
    findings += [finding for finding in found.findings if finding.kind != "prior"]
    findings += _about_priors(draws, described["prior"], priors or {}) + about_curves(curves)
    findings += disagreement + isoconversion.about_lag(curves)
    warn(*findings)
    own: dict[str, Any] = {
        "draws": draws,
        "samples": _samples(material, problem, found),
        "diagnostics": found.diagnostics_of(draws[[n for n in draws if np.ptp(draws[n].values)]]),
        "checks": relabelled(found.checks, problem.curves, data),
        "warnings": merge(read, findings),
        "model": about,
    }
    return KineticsPosterior(**vars(found) | own)


def _described(
    problem: Problem, found: bp.Posterior, some: Array, rng: np.random.Generator
) -> tuple[dict[str, Any], list[Finding]]:
    """What the posterior records of its fit, and any clash with the isoconversional analysis."""
    space = problem.space
    fitted = [history.solve(some)[0].mean(axis=0) for history in problem.histories]
    misses = np.concatenate([mass - c["mass"].values for mass, c in zip(fitted, problem.curves)])
    analysis, disagreement = _isoconversional(problem, fitted)
    best = by_name(problem.best(found), space.scheme, space.names)
    described = {
        "scheme": space.scheme,
        "noise": float(np.sqrt(np.mean(misses**2))),
        "best": {name: value.item() for name, value in best.items()},
        "prior": _prior_quantiles(problem, rng),
        "isoconversional": None if analysis is None else analysis.to_dict(),
    }
    return described, disagreement


def _without_offsets(
    curves: Sequence[xr.Dataset],
    names: Sequence[str],
    first: Problem,
    usual: labs.Laboratories,
    seed: int,
) -> tuple[list[xr.Dataset], labs.Laboratories]:
    """The curves less their laboratories' offsets from a `first` fit, and those offsets."""
    values = best_fit(first, [{}], selection.TRIES // 2, np.random.default_rng(seed)).values
    best = first.space.to_table(values)
    offsets = labs.find_offsets(first.curves, names, best, first.space.scheme)
    found = labs.pooled(usual.spread, offsets)
    found.sources = {
        title(curve, k): names[k] for k, curve in enumerate(curves) if "source" in curve.attrs
    }
    return [labs.corrected(curve, offsets[name]) for curve, name in zip(curves, names)], found


def _models(reactions: int | str, models: Any, priors: Any) -> list[str]:
    """One for each reaction. With "auto", the one that all must have, or none."""
    if reactions == "auto":
        if priors or not isinstance(models, str | None):
            raise InputError("priors, and a list of models, go with a stated number of reactions.")
        return [models] if models else []
    check_asked("reactions, unless it is 'auto',", reactions, "parameters")
    listed = (
        [models or "order"] * int(reactions) if isinstance(models, str | None) else list(models)
    )
    if len(listed) != reactions:
        raise InputError(
            f"models lists {len(listed)}, but reactions is {reactions}. Make them agree."
        )
    return listed


def _draws(found: bp.Posterior, columns: Mapping[str, Array]) -> xr.Dataset:
    """The kinetics in place of the coordinates, beside the error model's own parameters."""
    dims = "chain", "draw"
    shape = tuple(found.draws.sizes[dim] for dim in dims)
    variables = {
        name: (dims, column.reshape(shape), {"units": _UNITS[name[0]]} if name[0] in _UNITS else {})
        for name, column in columns.items()
    }
    return xr.Dataset(variables).merge(found.draws.drop_vars(found.samples.names))


def _samples(table: Array, problem: Problem, found: bp.Posterior) -> bp.Samples:
    curves = problem.given
    scheme = problem.space.scheme
    names = problem.space.names
    units = {name: _UNITS[name[0]] for name in names if name[0] in _UNITS}
    samples = bp.Samples(by_name(table, scheme, names), names, units=units)
    if "mass" in found.samples.scatter:
        samples.scatter = {"mass": found.samples.scatter["mass"]}
    before = problem.space.to_table(
        {name: np.array(own) for name, own in found.samples.prior_draws.items()}
    )
    samples.prior_draws = {
        name: own.tolist() for name, own in by_name(before, scheme, names).items()
    }
    samples.conditions = {
        "scheme": scheme,
        "fastest": max(map(heating_rate, curves)),
        "hottest": max(float(curve["temperature"].max()) for curve in curves),
    }
    return samples


def _isoconversional(
    problem: Problem, fitted: list[Array]
) -> tuple[xr.Dataset | None, list[Finding]]:
    """The curves' analysis beside that of the fit, and any disagreement."""
    curves = [c.assign(mass=("time", mass)) for c, mass in zip(problem.curves, fitted)]
    if problem.analysis is None or (modelled := isoconversion.analyse(curves)) is None:
        return problem.analysis, []
    own = modelled.sel(analysis=["friedman"]).assign_coords(analysis=["the fit"])
    both = xr.concat([problem.analysis, own.assign(error=0 * own["error"])], "analysis")
    return both, isoconversion.about_agreement(problem.analysis, modelled)


def _prior_quantiles(problem: Problem, rng: np.random.Generator) -> dict[str, list[float]]:
    space = problem.space
    points = bp.Distribution(space.priors).draw(4000, seed=rng)
    columns = by_name(space.to_table(dict(zip(space.priors, points.T))), space.scheme, space.names)
    return {name: np.quantile(own, [0.05, 0.5, 0.95]).tolist() for name, own in columns.items()}


def _about_priors(
    draws: xr.Dataset, prior: Mapping[str, Sequence[float]], stated: Mapping[str, Any]
) -> list[Finding]:
    loose = [
        name
        for name, quantiles in prior.items()
        if name[0] in "EnmN"
        and name not in stated
        and interval_width(name, np.quantile(draws[name], [0.05, 0.5, 0.95]))
        > UNMOVED * interval_width(name, quantiles)
    ]
    cause = f"The prior alone bounds {', '.join(loose)}; the curves do not."
    return [Finding("prior", cause, "Use fewer reactions, or add heating rates.")] if loose else []
