"""The posterior of a fitted mixed model, and its check against the model itself."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.findings import Finding
from ...core.progress import advance
from ..density.target import Target
from ..samplers.contract import CHAINS, Budget, Sampled
from ..samplers.diagnostics import R_HAT, about_convergence, diagnose_target, worst
from ..samplers.randomised import ASTRAY, MOST_ASTRAY
from ..search.modes import Mode
from .mixed import Mixed

SWEEPS_FOR_A_DRAW = 2, 6, 18  # Effective draw. The next is tried until the chains have converged.
CHECKS = 15  # Draws at which the model itself is run.


def on_the_tangent(mixed: Mixed) -> tuple[Target, Mode]:
    """The user's target, with the tangent for its model, and its best fit."""
    effects = mixed.effects
    columns = mixed.truth.columns
    x = effects.rows(mixed.tangent.point[None], np.zeros(len(columns) - columns.moving))
    columns.set_spreads(x, mixed.spreads)
    levels = mixed.plain.priors.from_scores(mixed.mode.scores[None])[0]
    for series, column in columns.sigmas.items():
        x[0, column] = levels[mixed.plain.columns.sigmas[series]]
    target = replace(mixed.truth, stand_in=lambda x: mixed.tangent(effects.of_rows(x)), held=x[0])
    return target, Mode(columns.priors.to_scores(x)[0], np.eye(len(columns)), 0.0)


def sample(mixed: Mixed, target: Target, mode: Mode, budget: Budget) -> Sampled:
    """The `target` and its `mode` are those on the tangent."""
    columns = target.columns
    target = replace(target, weights=mixed.weights)
    if (mixed.weights != 1).any():
        target = replace(target.anchored_at(mode.scores), held=target.held)
    gibbs = mixed.gibbs()
    rng = np.random.default_rng([budget.seed, 11])

    def chain(sweeps: int) -> Array:
        effects, spreads = gibbs.chain(sweeps, rng)
        x = mixed.effects.rows(effects, mode.scores[columns.moving :])
        columns.set_spreads(x, spreads)
        return x

    for tried, factor in enumerate(SWEEPS_FOR_A_DRAW):
        advance("Sampling", tried, len(SWEEPS_FOR_A_DRAW))
        chains = [chain(factor * budget.draws // CHAINS) for _ in range(CHAINS)]
        history = np.stack(chains, axis=1)[:, :, None]
        diagnostics = diagnose_target(target, history)
        r_hat, size = worst(diagnostics)
        if r_hat < R_HAT and size >= budget.draws:
            break
    advance("Sampling", 1, 1)
    return Sampled(target, history, diagnostics, about_convergence(diagnostics))


def to_check(sampled: Sampled) -> Array:
    rows = sampled.rows
    return rows[np.linspace(0, len(rows) - 1, CHECKS).astype(int)]


def checked(mixed: Mixed, sampled: Sampled, settled: bool) -> Sampled:
    """As for any fits, the density must fall from the centre's as far as each draw asks."""
    x = to_check(sampled)
    effects = mixed.effects.of_rows(x)
    centre = mixed.residuals(mixed.tangent.point, mixed.tangent.values)
    asked, found = (
        np.linalg.norm(mixed.residuals(effects, values) - centre, axis=1)
        for values in (mixed.tangent(effects), mixed.truth.predict(x))
    )
    share = float(np.mean(~(np.abs(found - asked) <= ASTRAY)))
    record = (
        f"The draws are of the model's tangent at each test's best fit, with an R-hat of at most "
        f"{worst(sampled.diagnostics)[0]:.3f}. Of {len(x)} true runs, {share:.0%} lie astray of "
        f"its density (limit {MOST_ASTRAY:.0%})."
    )
    findings = list(sampled.findings)
    if not settled:
        cause = "The fit of each test's own parameters ended before it had settled."
        findings.append(Finding("convergence", cause, "Raise max_runs, or give start=."))
    if share > MOST_ASTRAY:
        remedy = "Calibrate fewer parameters. For a model that is exact, leave out tempered."
        findings.append(Finding("convergence", f"The model is too curved. {record}", remedy))
    diagnostics = sampled.diagnostics.assign_attrs(checked=record)
    return sampled._replace(diagnostics=diagnostics, findings=findings)
