"""Measured PMMA and wood under a heater: each flux from the others, and then other apparatus.

Name one of the tables, as in `python benchmarks/fluxes.py elsewhere`, to make only that.
"""

from collections.abc import Callable, Iterator
from typing import Any

import blind
import numpy as np
import pandas as pd
from bayesprop.models import Gasification, MaterialPosterior
from common import REFERENCE, band_scores, publish_tables, reference_file, timed

import bayesprop as bp

# As in MaCFP's scores, a band counts only while something happens, since any would hold before.
BUSY_RATE = 3.0  # g/m2/s
BUSY_MASS = 0.97
OF_THE_SET_UP = "flux", "thickness", "initial_mass", "background", "gas_temperature"


def scores(material: MaterialPosterior, test: bp.Experiment) -> list[float]:
    is_rate = "mass_loss_rate" in test.observed
    name, unit = ("mass_loss_rate", 1e3) if is_rate else ("mass_fraction", 1)
    measured = unit * test.observed[name].dropna("time")
    stated = {key: test.conditions[key] for key in OF_THE_SET_UP if key in test.conditions}
    set_up = Gasification(duration=float(measured["time"][-1]), **stated)
    draws = unit * material.predictive(set_up)[name].interp(time=measured["time"]).values
    busy = (measured > BUSY_RATE if is_rate else measured < BUSY_MASS).values
    error = band_scores(draws, measured.values)[0]
    return [error, *band_scores(draws[:, busy], measured.values[busy])[1:]]


def _left_out(calibrated: Callable[..., Any], tests: list[bp.Experiment]) -> Iterator[list[Any]]:
    for flux in dict.fromkeys(test.conditions["flux"] for test in tests):
        held = [test for test in tests if test.conditions["flux"] == flux]
        material = calibrated([test for test in tests if test.conditions["flux"] != flux])
        error, inside, *band = np.mean([scores(material, test) for test in held], axis=0)
        numbers = f"{error:.2g}", f"{inside:.0%}", *(f"{own:.2g}" for own in band)
        row = [calibrated.__name__, f"{flux / 1e3:.0f}", len(held), *numbers]
        print(*row, flush=True)
        yield row


def fluxes(_: Any) -> list[Any]:
    header = ["Material", "Left out, kW/m²", "Curves", "Error", "Inside", "Half-width"]
    return [
        [*header, "Interval score"],
        *_left_out(blind.pmma, list(blind.pmma_tests())),
        *_left_out(blind.wood, list(blind.wood_tests())),
    ]


def _beside(predicted: pd.DataFrame, material: str, pattern: str) -> Iterator[pd.DataFrame]:
    """Each specimen's rows, with what was measured at their times."""
    own = predicted[predicted["specimen"].str.startswith(material)].groupby("specimen")
    for (_, rows), file in zip(own, REFERENCE.glob(f"bench/scored/{pattern}"), strict=True):
        time, values = bp.read_table(file).iloc[:, :2].dropna().to_numpy().T
        values = values / values[0] if material == "wood" else values
        measured = np.interp(rows["time"], time, values, left=np.nan, right=np.nan)
        yield rows.assign(measured=measured).dropna()


def _band(rows: pd.DataFrame) -> tuple[str, float]:
    inside = rows["measured"].between(rows["low"], rows["high"]).mean()
    return f"{inside:.0%}", (rows["high"] - rows["low"]).mean() / 2


def scored(predicted: pd.DataFrame) -> list[Any]:
    pmma = pd.concat(_beside(predicted, "pmma", "*PMMA*.csv"))
    by_time = pmma.groupby("time")[["median", "measured"]]
    means = by_time.mean()[by_time.size() == len(blind.PMMA)]
    peak = np.ptp(means["measured"])
    error = np.sqrt(((means["median"] - means["measured"]) ** 2).mean()) / peak
    inside, width = _band(pmma[pmma["measured"] > BUSY_RATE])
    rows = [["PMMA, as a share of the peak", f"{error:.1%}", inside, f"{width / peak:.0%}"]]
    wood = pd.concat(_beside(predicted, "wood", "*Wood*.csv"))
    error = np.sqrt(((wood["median"] - wood["measured"]) ** 2).mean())
    inside, width = _band(wood[wood["measured"] < BUSY_MASS])
    rows.append(["Wood, in mass fraction", f"{error:.3f}", inside, f"{width:.3f}"])
    return [["Material", "Error", "Inside", "Half-width"], *rows]


def elsewhere(_: Any) -> list[Any]:
    seconds, rows = timed(lambda: [blind.as_rows(*own) for own in blind.predictions()])
    print(f"The prediction took {seconds:.0f} s.")
    return scored(pd.concat(rows))


if __name__ == "__main__":
    if reference_file("bench/scored"):
        publish_tables("validation", fluxes, elsewhere)
