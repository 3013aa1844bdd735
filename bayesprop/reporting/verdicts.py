"""The answer in plain words, and a verdict on each check."""

from typing import NamedTuple

import numpy as np

from ..calibration.diagnostics import R_HAT, worst
from ..calibration.findings import COVERAGE
from ..calibration.posterior import Posterior
from ..plots.views import amount, describe, focus, statistic
from ..propagation.checks import uncovered
from ..propagation.options import Fitter
from ..propagation.sizing import Sizing
from ..results.surrogate import Surrogate

ACCURATE = 0.01  # Of the variance: an error of a tenth of the standard deviation.
_WORDS = {True: "passed", False: "doubtful", None: "not checked"}


class Verdict(NamedTuple):
    check: str
    word: str
    reason: str


def verdicts(posterior: Posterior | None, surrogate: Surrogate | None) -> list[Verdict]:
    rows: list[tuple[bool | None, str]] = [(None, "This report holds no calibration.")] * 2
    if posterior:
        r_hat, size = worst(posterior.diagnostics)
        rows[0] = (
            posterior.converged,
            f"R-hat is at most {r_hat:.3f} (limit {R_HAT}), with at least {size:,.0f} "
            "effective draws.",
        )
        rows[1] = (
            None,
            "It takes several experiments, under the default or the tempered error model.",
        )
        if posterior.validation is not None:
            held = float(posterior.validation["coverage"].mean())
            rows[1] = (
                held >= COVERAGE,
                f"The 95% bands hold {held:.0%} of an experiment that is left out (limit "
                f"{COVERAGE:.0%}).",
            )
    if surrogate:
        name = max(surrogate.error, key=lambda key: float(surrogate.error[key]))
        error, (beyond, allowed) = (
            float(surrogate.error[name]),
            uncovered(Fitter(surrogate.inputs), surrogate.points),
        )
        missed = " The tolerance was not met." if surrogate.converged is False else ""
        rows += [
            (
                error < ACCURATE and not missed,
                f"At worst {error:.1e} of the variance, for {name} (limit {ACCURATE:.0e}).{missed}",
            ),
            (not surrogate.failures, f"{len(surrogate.failures)} of {surrogate.runs} runs failed."),
            (
                beyond <= allowed,
                f"{beyond:.1%} of the draws lie beyond the runs on one side (limit "
                f"{allowed:.0%}). This covers the parameters, not conditions unlike "
                "those measured.",
            ),
        ]
    else:
        rows += [(None, "This report holds no propagation.")] * 3
        if posterior:
            rows[3] = (
                not posterior.failures,
                f"{posterior.failures:,} of {posterior.evaluations:,} calls failed.",
            )
    checks = "Convergence", "Held-out coverage", "Surrogate error", "Failed runs", "Extrapolation"
    return [
        Verdict(check, _WORDS[state if state is None else bool(state)], reason)
        for check, (state, reason) in zip(checks, rows)
    ]


def about_sizing(sizing: Sizing) -> str:
    about, units = sizing.details.attrs, sizing.details.attrs["units"]
    limit = amount(
        float(about["limit"]), sizing.surrogate.outputs[about["output"]].attrs.get("units", "")
    )
    words = (
        f"A {about['variable']} of {amount(sizing.value, units)} keeps {about['output']} under "
        f"{limit} with probability {about['probability']:g}."
    )
    for lead, value in (
        ("Nominal values give", sizing.nominal),
        ("Ignoring the correlation gives", sizing.independent),
    ):
        words += f" {lead} {amount(value, units)}." if np.isfinite(value) else ""
    return words


def about_output(surrogate: Surrogate, name: str) -> str:
    place, levels = focus(surrogate, name), statistic(surrogate, "quantile", name)
    low, middle, high = levels.isel(place).values.tolist()
    if not high > low:
        return f"{name} does not vary with the parameters."
    digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 3, 3, 12))
    digits = max(digits, len(f"{abs(high):.0f}")) if abs(high) < 1e6 else digits
    values = [amount(v, levels.attrs.get("units", ""), digits) for v in (middle, low, high)]
    lead = f"At {describe(levels, place)}, " if place else ""
    words = f"{lead}{name} is {values[0]}, with 98% between {values[1]} and {values[2]}."
    shares = statistic(surrogate, "shapley", name).isel(place).to_series().dropna().nlargest(3)
    drivers = ", ".join(f"{key} ({share:.0%})" for key, share in shares.items() if share > 0.05)
    return words + (f" Its main drivers: {drivers}." if drivers else "")


def about_posterior(posterior: Posterior) -> str:
    checks = posterior.checks
    inside = (checks["lower"] <= checks["observed"]) & (checks["observed"] <= checks["upper"])
    return (
        f"{len(posterior.samples.names)} parameters were calibrated on {inside.size:,} observed "
        f"points, and the 95% band holds {float(inside.mean()):.0%} of those."
    )
