"""A few of the random trials. `make test-random` runs thousands, and judges their record."""

import numpy as np
import pytest
from scipy import special
from trials import calibration, exports, inexact, labels, planning, propagation, sizing, specimens
from trials.answers import Answer, Record
from trials.truth import Value

# One answer in a hundred may lie just beyond three errors, so a single trial gets more room.
ERRORS_FOR_ONE = 5
HARD = {
    400_084: "A count of only 0 and 1, in a field of larger counts.",
    400_116: "A count that mostly rests at zero.",
    400_305: "Polynomials that explode at runs which rest, far out in a heavy tail.",
}
HARD_CHANCES = {
    700_822: "A sharp corner at a floor, which a gentler power fits as well.",
    701_755: "The same, with no run between the floor and a sixth of the range.",
    701_458: "Runs that are all positive by chance.",
    701_722: "The least of a field of counts, whose first values seldom leave zero.",
    701_919: "Kriging that levels off beyond its runs, at an early value of a field.",
    900_172: "Kriging that passes through the steps of a count.",
    900_212: "The edge of a gap, tilted.",
    3_501_973: "A ceiling that no run of the first batch for a tolerance has reached.",
}
QUICK = 0, 2, 3, 4, 6, 10, 11, 12  # The others take longer.


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed not in QUICK)) for seed in range(24)],
)
def test_an_answer_is_within_its_error_or_doubted(seed):
    for answer in propagation.trial(seed, quick=True):
        assert answer.doubts or answer.errors < ERRORS_FOR_ONE, str(answer)


@pytest.mark.slow
@pytest.mark.parametrize("seed", HARD)
def test_trials_in_which_rests_meet_other_features(seed):
    for answer in propagation.trial(seed):
        assert answer.errors < ERRORS_FOR_ONE, str(answer)


@pytest.mark.slow
@pytest.mark.parametrize("seed", HARD_CHANCES)
def test_a_chance_that_no_run_shows_is_within_its_error(seed):
    kinds = "probability", "rare probability", "quantity"
    chances = [answer for answer in propagation.trial(seed) if answer.question in kinds]
    assert chances and all(one.errors < 3 for one in chances), list(map(str, chances))


@pytest.mark.slow
def test_runs_go_to_a_limit_where_the_variance_of_the_fit_is_lost_in_rounding():
    trial = propagation.Trial(1_301_319)
    assert len(np.unique(trial.surrogate.points, axis=0)) == trial.options["runs"]
    assert all(answer.errors < 3 for answer in trial.answers() if answer)


@pytest.mark.parametrize("seed", range(8))
def test_a_posterior_holds_the_truth(seed):
    """Right posteriors would fail one of these for one set of seeds in forty."""
    trial = calibration.trial(seed)
    assert trial.doubted or (np.abs(trial.ranks - 0.5) < 0.4995).all(), trial


@pytest.mark.parametrize(
    "seed", [2, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 4, 6))]
)
def test_a_plan_is_close_to_brute_force(seed):
    assert all(figure.close for figure in planning.trial(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_a_design_is_close_to_brute_force(seed):
    assert sizing.trial(seed).close


@pytest.mark.parametrize("seed", range(3))
def test_other_labels_move_no_prediction(seed):
    assert not labels.trial(seed, quick=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 9))
def test_other_labels_move_no_posterior(seed):
    assert not labels.trial(seed)


@pytest.mark.parametrize("seed", range(4))
def test_a_specimen_keeps_the_laws_of_physics(seed):
    assert not specimens.trial(seed, quick=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1_300_080, 1_300_089])
def test_a_probe_behind_the_heated_side_is_never_colder_than_the_room(seed):
    assert not specimens.trial(seed)


@pytest.mark.parametrize(
    "seed", [5, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (11, 200_026))]
)
def test_an_export_holds_for_a_solid_that_shrinks_away(seed):
    """Two have a high order, and the third turns clear as it thins."""
    assert not exports.trial(seed)


@pytest.mark.slow
def test_the_truth_has_uniform_ranks():
    trusted = [one for one in map(calibration.trial, range(100, 300)) if not one.doubted]
    assert len(trusted) > 170 and calibration.uniformity(trusted) > 0.01
    assert calibration.held(trusted, 0.9) == pytest.approx(0.9, abs=0.04)


def test_ranks_show_a_posterior_that_is_too_narrow():
    scores = np.random.default_rng(0).normal(size=(200, 3))
    right, narrow = (
        [calibration.Ranks(0, {}, special.ndtr(factor * own), False) for own in scores]
        for factor in (1, 1.6)
    )
    assert calibration.uniformity(right) > 0.01 > calibration.uniformity(narrow)


def test_the_record_tells_the_kinds_of_answer_apart():
    def answer(found, error, *doubts):
        return Answer("mean", Value(found, error), Value(0, 0), 1, doubts)

    right, false_alarm = answer(0.2, 0.1), answer(0.2, 0.1, "doubt")
    silent, gross, said = answer(0.5, 0.1), answer(2, 0.1), answer(2, 0.1, "doubt")
    assert Record.of([right, false_alarm, silent, gross, said]) == pytest.approx(
        (5, 0.4, 0.4, 12.4, 1, 0.5)
    )


@pytest.mark.slow
def test_an_inexact_model_predicts_further_specimens():
    held, score = inexact.record([inexact.trial(seed) for seed in range(20)])
    assert inexact.HELD[0] < held < inexact.HELD[1] and score < 1


@pytest.mark.slow
def test_own_errors_predict_further_specimens():
    held, score = inexact.record([inexact.trial(seed, own_errors=True) for seed in range(20)])
    assert inexact.HELD[0] < held < inexact.HELD[1] and score < 1
