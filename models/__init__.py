"""Forward models and their files: pyrolysis kinetics, a charring ablator, test functions."""

import importlib
from typing import TYPE_CHECKING, Any

# Names load on first use, so that a worker imports only the model that it runs.
_HOMES = {
    "read_tga": "tga.reader",
    "read_bench": "bench",
    "read_cone": "cone.reader",
    "Pyrolysis": "kinetics.model",
    "KineticsPosterior": "kinetics.posterior",
    "calibrate_kinetics": "kinetics.calibration",
    "compare_kinetics": "kinetics.selection",
    "isoconversional": "kinetics.isoconversion",
    "plot_isoconversional": "kinetics.isoconversion",
    "convert_kinetics": "kinetics.other_codes",
    "Ablation1D": "ablation.model",
    "Ablation2D": "body.model",
    "history_prior": "ablation.histories",
    "Material": "ablation.material",
    "Solid": "ablation.material",
    "Backing": "ablation.material",
    "Convection": "ablation.heating",
    "Exposed": "ablation.heating",
    "Flame": "ablation.flame",
    "HeatFlux": "ablation.heating",
    "SurfaceTemperature": "ablation.heating",
    "Cone": "fire.set_ups",
    "Gasification": "fire.set_ups",
    "MaterialPosterior": "fire.posterior",
    "calibrate_material": "fire.calibration",
    "problem": "problems",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from .ablation.flame import Flame as Flame
    from .ablation.heating import Convection as Convection
    from .ablation.heating import Exposed as Exposed
    from .ablation.heating import HeatFlux as HeatFlux
    from .ablation.heating import SurfaceTemperature as SurfaceTemperature
    from .ablation.histories import history_prior as history_prior
    from .ablation.material import Backing as Backing
    from .ablation.material import Material as Material
    from .ablation.material import Solid as Solid
    from .ablation.model import Ablation1D as Ablation1D
    from .bench import read_bench as read_bench
    from .body.model import Ablation2D as Ablation2D
    from .cone.reader import read_cone as read_cone
    from .fire.calibration import calibrate_material as calibrate_material
    from .fire.posterior import MaterialPosterior as MaterialPosterior
    from .fire.set_ups import Cone as Cone
    from .fire.set_ups import Gasification as Gasification
    from .kinetics.calibration import calibrate_kinetics as calibrate_kinetics
    from .kinetics.isoconversion import isoconversional as isoconversional
    from .kinetics.isoconversion import plot_isoconversional as plot_isoconversional
    from .kinetics.model import Pyrolysis as Pyrolysis
    from .kinetics.other_codes import convert_kinetics as convert_kinetics
    from .kinetics.posterior import KineticsPosterior as KineticsPosterior
    from .kinetics.selection import compare_kinetics as compare_kinetics
    from .problems import problem as problem
    from .tga.reader import read_tga as read_tga


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesprop.models' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
