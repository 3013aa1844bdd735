"""From a user's method, degree, q_norm and max_terms to one fitted output."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from ..basis.frame import Frame, candidate_frames, make_frame
from ..basis.gram_schmidt import default_frame, truncate
from ..basis.truncation import largest_set
from ..coordinates.guided import Guide, guided_transform
from ..coordinates.tails import central, mostly_far_out, tail_rich
from ..core.arrays import Array
from ..core.errors import InputError, check_between, check_choice, check_count
from ..core.findings import Finding
from ..fitting import classical, missing
from ..fitting.aliasing import with_aliased
from ..fitting.alignment import Clock, alignments
from ..fitting.automatic import LEARNERS, Learners, Search
from ..fitting.bounds import Range, find_bounds
from ..fitting.censoring import Censoring
from ..fitting.compression import varies
from ..fitting.expansion import Expansion
from ..fitting.fitted import Fitted, variance_of_runs
from ..fitting.integers import find_lattice
from ..fitting.point_masses import find_point_masses
from ..fitting.refits import with_refits
from ..fitting.sparse import ladder
from ..fitting.transforms import Transform, pointwise_transforms
from ..inputs.discrete import discrete_values
from ..inputs.measure import Inputs, cloud, without_variance
from ..running.guide import start_guide
from ..running.model import ModelFunction

MOST_RUNS = 3000  # For the fits that invert a matrix of runs by runs.
MOST_TRANSFORMED = 5000  # Values of a field. Each prediction must decode them all.
PROBE = 3000  # Weighted points, over which errors and variances are averaged.
COMPONENTS = (16, 32)  # Of a guide, in the frames that compete. The first is the default.
GUIDED_MARGIN = 0.6  # Of the error without the guide. A smaller gain may be chance.

Bounds = Sequence[float | None] | Mapping[str, Sequence[float | None]] | None


@dataclass(frozen=True)
class Fitter:
    inputs: Inputs
    method: str = "auto"
    degree: int | None = None
    q_norm: float | None = None
    rank: int | None = None
    anisotropy: Mapping[str, float] | None = None
    max_terms: int | None = None
    tolerance: float | None = None
    guide: Guide | None = None
    rough: bool = False  # For a fit that only places runs. Plain Kriging is then enough.
    bounds: Bounds = None

    def __post_init__(self) -> None:
        """Refuse bad options now, before any run is paid for."""
        check_choice("method", self.method, (*LEARNERS, *classical.METHODS))
        if self.max_terms is not None:
            check_count("max_terms", self.max_terms)
        if self.q_norm is not None:
            check_between("q_norm", self.q_norm, 0, 1 + 1e-12)
        if self.degree is None and (self.rank or self.anisotropy or self.method == "projection"):
            raise InputError("rank, anisotropy and method='projection' need degree= too.")
        if self.by_hand and self.method in ("regularised", "kriging"):
            raise InputError(
                f"method={self.method!r} sets its own terms. Drop degree, q_norm and max_terms, "
                "or use 'lars' or 'pc_kriging'."
            )
        for name in self.bounded_outputs or [""]:
            self.stated_bounds(name)
        self.candidates(10)

    @property
    def bounded_outputs(self) -> list[str]:
        """Those that the `bounds` name."""
        return list(self.bounds) if isinstance(self.bounds, Mapping) else []

    def stated_bounds(self, name: str) -> dict[str, float]:
        """As the attributes by which an output could have stated them itself."""
        own = self.bounds.get(name) if isinstance(self.bounds, Mapping) else self.bounds
        if own is None:
            return {}
        if not isinstance(own, Sized) or len(own) != 2:
            raise InputError(f"bounds are a least and a most, as in (0, None), not {own!r}.")
        low, high = (side * np.inf if end is None else end for side, end in zip((-1, 1), own))
        if not (isinstance(low, Real) and isinstance(high, Real) and low < high):
            raise InputError(f"bounds are two rising numbers, or None for either, not {own!r}.")
        return {"valid_min": float(low), "valid_max": float(high)}

    def guided_by(
        self, model: ModelFunction | None, workers: int | None = None
    ) -> tuple["Fitter", list[Finding]]:
        """The same, after the guide `model` has run over the inputs. None means no guide."""
        if model is None:
            return self, []
        if self.method != "auto" or self.by_hand:
            raise InputError("A guide needs the default fit. Drop method, degree and max_terms.")
        guide, findings = start_guide(model, self.inputs, workers)
        return replace(self, guide=guide), findings

    @property
    def by_hand(self) -> bool:
        return not (self.degree is None and self.q_norm is None and self.max_terms is None)

    @cached_property
    def frame(self) -> Frame:
        return default_frame(self.inputs, bool(self.anisotropy))

    @cached_property
    def frames(self) -> list[Frame]:
        return candidate_frames(self.inputs)

    @cached_property
    def probe(self) -> tuple[Array, Array]:
        return tail_rich(self.inputs, self.frame.transform, PROBE)

    def candidates(self, runs: int) -> list[Array]:
        if self.degree is not None:
            options = self.degree, self.q_norm or 1.0, self.rank, self.anisotropy
            sets = [truncate(self.inputs, self.frame, *options)]
        elif self.method == "least_squares":
            most = min(runs // 2, self.max_terms or 1500)
            sizes = {most // 8, most // 3, most}
            sets = [
                largest_set(self.frame.limits, size, self.q_norm or 1.0) for size in sorted(sizes)
            ]
        else:
            sets = list(ladder(self.frame, runs, (self.q_norm,) if self.q_norm else (1.0, 0.6)))
        dense = self.method in ("least_squares", "projection")
        return [indices[: self.max_terms if dense else None] for indices in sets]

    def __call__(
        self,
        x: Array,
        y: Array,
        weights: Array | None = None,
        clock: Clock | None = None,
        limits: Range = (-np.inf, np.inf),
    ) -> Fitted:
        """`y` has a row for each run, with NaN for its gaps. It keeps to the `limits`."""
        fitted = self.at_one_scale(x, y, weights, clock, limits)
        if self.method != "auto" or self.by_hand or self.rough:
            return fitted
        floor = 0.0 if limits[0] >= 0 else -np.inf
        unguided = self if fitted.guide or not self.guide else replace(self, guide=None)
        alone = partial(
            unguided.at_one_scale, x, weights=weights, clock=None, limits=(floor, np.inf)
        )
        return with_refits(fitted, y, alone)

    def at_one_scale(
        self,
        x: Array,
        y: Array,
        weights: Array | None,
        clock: Clock | None,
        limits: Range,
    ) -> Fitted:
        absent = ~np.isfinite(y)
        whole = not absent.any()
        filled = y if whole else missing.fill(self.frame.transform(x), y)[0]
        lattice = masses = hidden = None
        if not self._on_a_grid(x):
            lattice = find_lattice(y)
            masses = find_point_masses(y, counts=bool(lattice))
        if y.shape[1] <= MOST_TRANSFORMED and not lattice:  # Rounding hides a floor's corner.
            hidden = Censoring(x, filled, absent, masses)
        run_variance = variance_of_runs(y)
        fitted = replace(self._whole(x, filled, weights, clock, hidden), run_variance=run_variance)
        if self.guide:
            fitted = replace(fitted, unguided_error=fitted.error)
            if not fitted.exact and len(x) <= MOST_RUNS:
                rival = self._guided_search(x, filled, self._transforms(filled, clock), hidden)
                rival = replace(rival, method=f"guided {rival.method}", run_variance=run_variance)
                if rival.error < GUIDED_MARGIN * fitted.error:
                    fitted = replace(rival, unguided_error=fitted.error)
        if not whole:
            fitted = replace(fitted, gaps=missing.fill(fitted.expansion.frame.transform(x), y)[1])
        fitted = replace(fitted, bounds=find_bounds(limits, masses, y.shape[1]), lattice=lattice)
        return with_aliased(fitted, x, self.probe)

    def _on_a_grid(self, x: Array) -> bool:
        """Such runs tie, or lie whole steps apart, though the output neither rests nor counts."""
        discrete = discrete_values(self.inputs)
        columns = [x[:, [k]] for k, name in enumerate(self.inputs.names) if name not in discrete]
        return any(1 < len(np.unique(own)) <= len(x) / 2 or find_lattice(own) for own in columns)

    def _whole(
        self,
        x: Array,
        y: Array,
        weights: Array | None,
        clock: Clock | None,
        hidden: Censoring | None,
    ) -> Fitted:
        if not varies(y).any():
            constant = np.zeros((1, len(self.frame.limits)), dtype=np.int16)
            expansion = Expansion(self.frame, constant, None, y[:1].copy())
            return Fitted("constant", expansion, np.zeros(y.shape[1]), np.zeros(y.shape[1]))
        method = self.method
        if method == "auto" and (self.by_hand or len(x) > MOST_RUNS):
            method = "lars"
        if method in LEARNERS:
            return self._learned(method, x, y, clock, hidden)
        weights = np.full(len(x), 1 / len(x)) if weights is None else weights
        weights = weights if method == "projection" else np.abs(weights) / np.abs(weights).sum()
        frame = self._integrated(x, weights) if method == "projection" else self.frame
        arguments = self.inputs, frame, self.candidates(len(x)), x, y, weights, self.max_terms
        fitted = classical.classical(method, *arguments)
        if np.isnan(fitted.squared_error).any():
            # No run can be left out, so measure the distance to a fit that can judge itself.
            rows = np.random.default_rng(0).permutation(len(x))[:1000]
            judge = Fitter(self.inputs, "regularised")(x[rows], y[rows])
            points, mass = cloud(self.inputs, int(np.clip(2e7 // y.shape[1], 200, 4096)))
            one = fitted.expansion(points)
            two = judge.expansion(points)
            fitted = replace(fitted, squared_error=mass @ (one - two) ** 2 + judge.squared_error)
        return fitted

    def _integrated(self, x: Array, weights: Array) -> Frame:
        """The frame, warped or not, whose moments the rule keeps."""
        frames = self.frame, default_frame(self.inputs, bool(self.anisotropy), warped=False)
        alike = (frame for frame in frames if len(frame.limits) == len(self.frame.limits))
        return min(alike, key=lambda frame: np.abs(weights @ frame.transform(x)).max())

    def _learned(
        self, method: str, x: Array, y: Array, clock: Clock | None, hidden: Censoring | None
    ) -> Fitted:
        if len(x) > MOST_RUNS:
            raise InputError(f"method={method!r} takes at most {MOST_RUNS:,} runs. Use 'lars'.")
        learners = self._learners(method)
        frames = self.frames
        if self.by_hand:
            terms = max(self.candidates(len(x)), key=len)
            frames = [self.frame]
            stated: dict[str, Any] = {"candidates": terms, "most": self.max_terms}
            learners = [(name, partial(fit, **stated)) for name, fit in learners]
        rotate = method == "auto" and not self.rough
        search = Search(learners, frames, self.probe, self._level, rotate)
        if method != "auto":
            return search(x, y)
        if not self._has_no_variance(x, y):
            return search(x, y, self._transforms(y, clock), hidden)
        search = replace(search, probe=self._bulk, bulk_only=True)
        fitted = search(x, y, self._transforms(y, clock), hidden)
        return replace(fitted, variance=fitted.expansion.variance_over(*self._bulk), bulk_only=True)

    def _has_no_variance(self, x: Array, y: Array) -> bool:
        """An output that grows with a parameter that has none. A few draws would pick its fit."""
        if self.guide or not without_variance(self.inputs):
            return False
        return mostly_far_out(*self.probe, self.frame.transform, x, y)

    @cached_property
    def _bulk(self) -> tuple[Array, Array]:
        points, weights = self.probe
        within = central(points, weights)
        return points[within], weights[within] / weights[within].sum()

    def _learners(self, method: str) -> Learners:
        return LEARNERS["kriging" if self.rough else method]

    @property
    def _level(self) -> float:
        """The share of the variance that principal components may lose."""
        return max(1e-14, 1e-6 * (self.tolerance or 0))

    def _transforms(self, y: Array, clock: Clock | None) -> Iterator[tuple[Transform, Array]]:
        if y.shape[1] <= MOST_TRANSFORMED:
            if not find_lattice(y):  # A count may reach zero, and its rounding does not scale.
                yield from pointwise_transforms(y)
            yield from alignments(y, clock)

    @cached_property
    def _guided_search(self) -> Search:
        """Its frames take each view of the guide's outputs, with the fronts lined up first."""
        guide = self.guide
        assert guide
        transforms = []
        for view in np.unique(guide.reduction.views)[::-1]:
            components = np.flatnonzero(guide.reduction.views == view)
            counts = dict.fromkeys(min(count, len(components)) for count in COMPONENTS)
            transforms += [
                guided_transform(self.frame.transform, guide, components[:n]) for n in counts
            ]
        frames = [make_frame(guide.draws, transform) for transform in transforms]
        probe = tail_rich(guide.draws, transforms[0], PROBE)
        return Search(self._learners("auto"), frames, probe, self._level, rotate=not self.rough)
