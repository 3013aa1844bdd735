"""A few of the random trials. `make test-random` runs thousands, and judges their record."""

import pytest
from trials import propagation
from trials.answers import Answer, Record
from trials.truth import Value

# One answer in a hundred may lie just beyond three errors, so a single trial gets more room.
ERRORS_FOR_ONE = 5


@pytest.mark.parametrize("seed", range(24))
def test_an_answer_is_within_its_error_or_doubted(seed):
    for answer in propagation.trial(seed, quick=True):
        assert answer.doubts or answer.errors < ERRORS_FOR_ONE, str(answer)


def test_the_record_tells_the_kinds_of_answer_apart():
    def answer(found, error, *doubts):
        return Answer("mean", Value(found, error), Value(0, 0), 1, doubts)

    right, false_alarm = answer(0.2, 0.1), answer(0.2, 0.1, "doubt")
    silent, gross, said = answer(0.5, 0.1), answer(2, 0.1), answer(2, 0.1, "doubt")
    assert Record.of([right, false_alarm, silent, gross, said]) == (5, 0.4, 0.4, 1, 0.5)
