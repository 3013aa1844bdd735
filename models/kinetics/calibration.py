"""Kinetics from thermogravimetric curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesprop as bp
from bayesprop.core.arrays import Array
from bayesprop.core.errors import InputError, check_choice
from bayesprop.core.findings import Finding, carried_by, merge, warn
from bayesprop.core.listening import listening

from ..tga.doubts import GAIN, largest_gain
from ..tga.units import canonical
from .coordinates import Coordinates
from .posterior import KineticsPosterior
from .schemes import History, parameter_names

POINTS = 100  # A curve counts by its shape, however densely it was logged.
_UNITS = {"A": "1/s", "E": "J/mol"}


def calibrate_kinetics(
    curves: xr.Dataset | Sequence[xr.Dataset],
    *,
    reactions: int = 2,
    scheme: str = "parallel",
    data: str = "mass",
    seed: int = 0,
    errors: bp.ErrorModel | None = None,
    effective_draws: int = 500,
    max_evaluations: int = 700_000,
    **options: Any,
) -> KineticsPosterior:
    """Infer A, E, n and the yield of each reaction from curves at one or more heating rates.

    Starting values and priors come from the curves. By default the likelihood is tempered until
    the parameters explain the error of predicting each curve from the others.

    Parameters
    ----------
    curves : Dataset, or a sequence of them
        From `read_tga`.
    scheme : {"parallel", "consecutive", "competitive"}
        See `Pyrolysis`.
    data : {"mass", "rate"}
        Fit the mass, or its loss rate.
    errors, effective_draws, max_evaluations, options
        Go to `bp.calibrate`, as do `sigma`, `sampler` and `store`.
    """
    curves, names = _checked(curves), parameter_names(scheme, reactions)
    check_choice("data", data, ("mass", "rate"))
    space = Coordinates(curves, scheme, reactions)
    picked = [_thinned(curve, data) for curve in curves]
    with listening():  # Its findings are raised below, in the terms of kinetics.
        found = bp.calibrate(
            [_model(space, curve, data) for curve in picked],
            [{data: curve[data].values * _scale(curve, data)} for curve in picked],
            space.priors,
            errors=errors or bp.ErrorModel(tempered=True),
            seed=seed,
            effective_draws=effective_draws,
            max_evaluations=max_evaluations,
            **options,
        )
    table = space.to_table(dict(zip(found.samples.names, found.samples.values.T)))
    units = {name: _UNITS[name[0]] for name in names if name[0] in _UNITS}
    shape = tuple(found.draws.sizes[dim] for dim in ("chain", "draw"))
    draws = found.draws.drop_vars(found.samples.names)
    draws = xr.Dataset(
        {n: (("chain", "draw"), c.reshape(shape)) for n, c in zip(names, table.T)}
    ).merge(draws)
    for name, unit in units.items():
        draws[name].attrs["units"] = unit
    some = table[:: max(len(table) // 200, 1)]
    misfit = [
        History(c["time"], c["temperature"], scheme).solve(some)[0].mean(axis=0) - c["mass"].values
        for c in picked
    ]
    notes = [note for note in found.findings if note.kind != "prior"]
    notes += _about_priors(found, space) + _about_curves(curves)
    warn(*notes)
    best = space.to_table(dict(zip(found.samples.names, found.checks.attrs["best"])))[0]
    noise = float(np.sqrt(np.mean(np.concatenate(misfit) ** 2)))
    own: dict[str, Any] = {
        "draws": draws,
        "samples": bp.Samples(table, names, units=units),
        "diagnostics": found._diagnosed(draws),
        "checks": _relabelled(found.checks, picked, data),
        "warnings": merge(*map(carried_by, curves), notes),
        "model": {"scheme": scheme, "noise": noise, "best": dict(zip(names, best.tolist()))},
    }
    return KineticsPosterior(**vars(found) | own)


def compare_kinetics(
    curves: Sequence[xr.Dataset],
    *,
    reactions: Sequence[int] = (1, 2, 3, 4),
    schemes: Sequence[str] = ("parallel",),
    seed: int = 0,
) -> pd.DataFrame:
    """The rms error in mass of each scheme: of its "fit", and "held_out" on a curve left out.

    It optimises and does not sample, so it is quick. Take the simplest row whose held-out error
    is near the least.
    """
    if len(curves := _checked(curves)) < 2:
        raise InputError("Held-out errors need at least two curves.")
    rows = []
    for scheme in schemes:
        for count in (n for n in reactions if n > 1 or scheme != "competitive"):
            with listening():
                found = calibrate_kinetics(
                    curves,
                    reactions=count,
                    scheme=scheme,
                    seed=seed,
                    sampler="laplace",
                    effective_draws=100,
                )
            assert found.validation is not None
            rows.append(
                (
                    scheme,
                    count,
                    *(float(np.sqrt((found.validation[k] ** 2).mean())) for k in ("fit", "error")),
                )
            )
    return pd.DataFrame(rows, columns=["scheme", "reactions", "fit", "held_out"])


def _checked(curves: Any) -> list[xr.Dataset]:
    curves = [curves] if isinstance(curves, xr.Dataset) else list(curves)
    for k, curve in enumerate(curves or [None]):
        if not isinstance(curve, xr.Dataset) or not {"time", "temperature", "mass"} <= set(
            curve.variables
        ):
            raise InputError(
                f"Curve {k + 1} needs time, temperature and mass. Read it with read_tga."
            )
        if curve.sizes["time"] < 8 or not all(
            np.isfinite(curve[n]).all() for n in ("temperature", "mass")
        ):
            raise InputError(
                f"Curve {k + 1} has NaN or under 8 points. Drop NaN, or widen its window."
            )
        for name, unit in (("time", "s"), ("temperature", "K")):
            if (stated := curve[name].attrs.get("units")) and canonical(stated) != unit:
                raise InputError(f"Curve {k + 1} has its {name} in {stated}. Convert it to {unit}.")
        mass = curve["mass"].values
        if (gain := largest_gain(mass)) > max(mass[0] - mass.min(), 0) / 2 and gain > GAIN:
            raise InputError(
                f"Curve {k + 1} gains {gain:.1%} of its mass, and these reactions can only lose "
                "it. Subtract a blank run, or choose a window without the gain."
            )
        if not 0.9 < float(curve["mass"][0]) < 1.1:
            raise InputError(
                f"Curve {k + 1} starts at mass {float(curve['mass'][0]):g}. Divide by the "
                "initial mass."
            )
    return curves


def _thinned(curve: xr.Dataset, data: str) -> xr.Dataset:
    """Points evenly spread in temperature on ramps, and in time on holds."""
    time, heat = curve["time"].values, curve["temperature"].values
    rough = np.unique(
        np.searchsorted(time, np.linspace(time[0], time[-1], 1000)).clip(max=len(time) - 1)
    )
    steps = np.hypot(
        np.diff(time[rough]) / np.ptp(time), np.diff(heat[rough]) / max(np.ptp(heat), 100)
    )
    path = np.interp(time, time[rough], np.r_[0, np.cumsum(steps)])
    rows = np.unique(
        np.searchsorted(path, np.linspace(0, path[-1], POINTS)).clip(max=len(time) - 1)
    )
    if data == "rate" and "rate" not in curve:
        reach, mass = np.gradient(time[rows]) / 2, curve["mass"].values
        before, after = (time[rows] - reach).clip(time[0]), (time[rows] + reach).clip(max=time[-1])
        rate = (np.interp(before, time, mass) - np.interp(after, time, mass)) / (after - before)
        return curve.isel(time=rows).assign(rate=("time", rate))
    return curve.isel(time=rows)


def _scale(curve: xr.Dataset, data: str) -> float:
    """Rates times the duration, so that fast curves do not swamp slow ones."""
    return float(np.ptp(curve["time"].values)) if data == "rate" else 1.0


def _model(space: Coordinates, curve: xr.Dataset, data: str) -> bp.Model:
    history, scale = History(curve["time"], curve["temperature"], space.scheme), _scale(curve, data)

    def run(values: Mapping[str, Array]) -> Array:
        return history.solve(space.to_table(values))[data == "rate"] * scale

    return bp.Model(run, vectorized=True)


def _relabelled(checks: xr.Dataset, curves: Sequence[xr.Dataset], data: str) -> xr.Dataset:
    ramps = all(
        np.corrcoef(c["time"], c["temperature"] + 1e-9 * c["time"])[0, 1] > 0.99
        and np.ptp(c["temperature"].values) > 50
        for c in curves
    )
    axis = "temperature" if ramps else "time"
    scale = np.array([_scale(curve, data) for curve in curves])[checks["series"].values]
    titles = [Path(c.attrs.get("source", f"curve {k + 1}")).name for k, c in enumerate(curves)]
    same = {
        "output_units": "1/s" if data == "rate" else "1",
        "axis": axis,
        "axis_units": "K" if ramps else "s",
    }
    return checks.assign(
        {name: checks[name] / scale for name in ("observed", "mean", "lower", "upper")}
        | {
            "position": ("point", np.concatenate([curve[axis].values for curve in curves])),
            "title": ("label", titles),
        }
        | {key: ("label", [value] * len(curves)) for key, value in same.items()}
    )


def _about_priors(found: bp.Posterior, space: Coordinates) -> list[Finding]:
    loose = [
        name
        for name, values in zip(found.samples.names, found.samples.values.T)
        if name[0] in "En" and np.log(values).std() > 0.8 * space.priors[name].args[0]
    ]
    cause = f"The prior alone bounds {', '.join(loose)}; the curves do not."
    return [Finding("prior", cause, "Use fewer reactions, or add heating rates.")] if loose else []


def _about_curves(curves: Sequence[xr.Dataset]) -> list[Finding]:
    speeds = [float(np.ptp(c["temperature"].values) / np.ptp(c["time"].values)) for c in curves]
    tops = [float(curve["temperature"].max()) for curve in curves]
    if len(curves) > 1 and (max(speeds) > 1.2 * min(speeds) or np.ptp(tops) > 10):
        return []
    cause = (
        "With a single heating rate, A and E are barely separable, and the bands are unchecked at "
        "any other."
    )
    return [Finding("coverage", cause, "Add curves at heating rates that span the one you need.")]
