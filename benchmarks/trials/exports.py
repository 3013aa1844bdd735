"""One trial of the export: a material from the priors, under FDS's law beside our own."""

import numpy as np
from bayesprop.models import Cone, Gasification
from bayesprop.models.fds.matching import matched
from bayesprop.models.fire import priors
from bayesprop.models.fire.curves import Outline
from bayesprop.models.fire.recipe import Recipe
from bayesprop.models.fire.slab import MaterialSlab
from bayesprop.models.kinetics.laws import R

from .answers import heard

ALLOWED = 0.03  # In mass fraction.
RISING = 0.3  # The share of trials whose flux rises from nothing.
PEAK_CONSTANT = 0.01  # 1/s: about the rate constant at a reaction's peak, at 10 K/min.


def _reactions(count: int, loss: float, rng: np.random.Generator) -> dict[str, float]:
    found = {}
    for k, share in enumerate(rng.dirichlet(np.full(count, 3)), 1):
        energy = rng.uniform(1e5, 2.6e5)
        found[f"A{k}"] = PEAK_CONSTANT * np.exp(energy / R / rng.uniform(570, 760))
        found |= {f"E{k}": energy, f"n{k}": rng.uniform(0.5, 4), f"F{k}": share * loss}
    return found


def difference(seed: int) -> float:
    rng = np.random.default_rng([seed, 3])
    chars, burns, open_back = (rng.random(3) < [0.5, 0.5, 0.3]).tolist()
    count = int(rng.integers(1, 4))
    recipe = Recipe(count, rng.uniform(300, 1400), chars, backing=[] if open_back else None)
    shape = Outline(residue=0.22 if chars else 0.01, onset=580, moisture=0.04)
    laws = priors.of_the_solid(recipe.density, shape, chars) | priors.of_a_flame(shape, tested=True)
    parameters = {name: float(law.rvs(random_state=rng)) for name, law in laws.items()}
    parameters |= _reactions(count, 1 - shape.residue, rng)
    flux, thickness = rng.uniform(25e3, 75e3), rng.uniform(0.002, 0.015)
    rising = {"flux": [0, flux], "time": [0, rng.uniform(100, 900)]}
    heating = rising if rng.random() < RISING else {"flux": flux}
    set_up = (Cone if burns else Gasification)(**heating, thickness=thickness, duration=900)
    return heard(lambda: matched(MaterialSlab(recipe, set_up), parameters))[0].difference


def trial(seed: int) -> list[str]:
    """What it found wrong."""
    found = difference(seed)
    return [] if found <= ALLOWED else [f"seed {seed}: the export differs by {found:.3f}"]
