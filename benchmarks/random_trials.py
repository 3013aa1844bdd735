"""Thousands of random trials against brute force. It fails if the record is worse than promised."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from common import publish
from trials import propagation
from trials.answers import Answer, Record

MOST_SILENT = 0.01  # Of the answers.
MOST_FALSE_ALARMS = 0.05  # Of those that are right.
HEADER = "Question", "Answers", "Right", "Wrong in silence", "Grossly", "Right but doubted"


def row(label: str, answers: list[Answer]) -> tuple[str | int, ...]:
    record = Record.of(answers)
    shares = f"{record.right:.0%}", f"{record.silent:.1%}"
    return label, f"{record.answers:,}", *shares, record.gross, f"{record.false_alarms:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--first", type=int, default=100_000, help="The seed of the first trial.")
    parser.add_argument("--write", action="store_true", help="Put the table in the manual.")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # Each worker gets one.
    seeds = range(options.first, options.first + options.trials)
    answers = []
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for own in pool.map(propagation.trial, seeds):
            answers += own
            for answer in (answer for answer in own if answer.silent):
                print("Gross:" if answer.gross else "Silent:", answer, flush=True)
    questions = sorted({answer.question for answer in answers})
    rows = [row(q.capitalize(), [a for a in answers if a.question == q]) for q in questions]
    publish("trials", [HEADER, *rows, row("All", answers)], "validation")
    record = Record.of(answers)
    failed = record.silent > MOST_SILENT or record.gross or record.false_alarms > MOST_FALSE_ALARMS
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
