"""Error models and reaction schemes on measured curves, each heating rate left out in turn."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from bayesprop.models import calibrate_kinetics, compare_kinetics, read_tga
from common import SHARED, publish

import bayesprop as bp

MATERIALS = {
    "wood": ("IMT_Wood_TGA_N2_{}K_R1.csv", (420, 800)),
    "pmma": ("UMET_TGA_N2_{}K_1.csv", (450, 750)),
}
RATES = (2, 5, 10, 20)
ERRORS = {
    "tempered (the default)": bp.ErrorModel(tempered=True),
    "independent noise": bp.ErrorModel(pooled=True),
    "correlated residuals": bp.ErrorModel(pooled=True, correlated=True),
    "temperature and yield vary": bp.ErrorModel(pooled=True, varying=["T1", "yield 1"]),
}


def left_out(material: str, errors: str, rate: int) -> list[float]:
    name, window = MATERIALS[material]
    curves = {k: read_tga(SHARED / "tga" / material / name.format(k), window=window) for k in RATES}
    mass = (curve := curves.pop(rate))["mass"].values
    most = 700_000 if ERRORS[errors].tempered else 200_000
    posterior = calibrate_kinetics(
        list(curves.values()), reactions=3, errors=ERRORS[errors], max_evaluations=most
    )
    busy = abs((mass[0] - mass) / (mass[0] - mass[-1]) - 0.5) < 0.45
    noisy, plain = (posterior.predictive(curve, noise=noise).values for noise in (True, False))
    bands = [np.quantile(draws[:, busy], [0.025, 0.975], axis=0) for draws in (noisy, plain)]
    held = [((low <= mass[busy]) & (mass[busy] <= high)).mean() for low, high in bands]
    return [
        *held,
        np.ptp(bands[0], axis=0).mean() / 2,
        np.sqrt(((plain.mean(axis=0) - mass) ** 2).mean()),
    ]


def main() -> None:
    curves = [
        read_tga(path, units={"time": "s", "temperature": "K"})
        for path in sorted(SHARED.glob("tga/pica/*"))
    ]
    table = compare_kinetics(curves, reactions=[2, 3, 4], schemes=["parallel", "competitive"])
    rows = [
        (scheme, count, f"{fit:.4f}", f"{held:.4f}")
        for scheme, count, fit, held in table.to_numpy()
    ]
    publish(
        "pica",
        [("Scheme", "Reactions", "Fitted to both", "Predicted from the other"), *rows],
        "validation",
    )
    found = [
        (
            "Material",
            "Error model",
            "In the 95% band",
            "In the parameters' band",
            "Half-width",
            "Error",
        )
    ]
    with ProcessPoolExecutor(2) as pool:
        for material in MATERIALS:
            for errors in ERRORS:
                held, alone, width, error = np.mean(
                    list(pool.map(left_out, [material] * 4, [errors] * 4, RATES)), axis=0
                )
                found.append(
                    (
                        material,
                        errors,
                        f"{held:.0%}",
                        f"{alone:.0%}",
                        f"{width:.4f}",
                        f"{error:.4f}",
                    )
                )
                print(*found[-1], flush=True)
    publish("held_out", found, "validation")


if __name__ == "__main__":
    main() if SHARED.is_dir() else sys.exit("This needs the measured curves in ../shared/data/tga.")
