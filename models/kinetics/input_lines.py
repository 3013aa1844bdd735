"""Converted kinetics as lines of PATO's, FDS's and Gpyro's input files."""

from collections.abc import Mapping

from .other_codes import CHARS, NO_RESIDUE, convert_kinetics

_PATO_DIMENSIONS = {
    "F": "0 0 0 0 0 0 0",
    "A": "0 0 -1 0 0 0 0",
    "E": "1 2 -2 0 -1 0 0",
    "m": "0 0 0 0 0 0 0",
    "n": "0 0 0 0 0 0 0",
    "T": "0 0 0 1 0 0 0",
}


def input_lines(
    parameters: Mapping[str, float], code: str, density: float, phase_density: float | None
) -> str:
    converted = convert_kinetics(parameters, code, density=density, phase_density=phase_density)
    values = {name.removeprefix(f"{code}_"): value for name, value in converted.items()}
    numbers = [k for k in range(1, len(values)) if f"E{k}" in values]
    if code == "pato":
        return "\n".join(_pato(values, numbers))
    return "\n".join((_fds if code == "fds" else _gpyro)(values, numbers, density))


def _pato(values: dict[str, float], numbers: list[int]) -> list[str]:
    lines = ["// For phase 2. Add each reaction's heat, h[2][k].", f"nPyroReac[2] {len(numbers)};"]
    for k in numbers:
        for name, dimensions in _PATO_DIMENSIONS.items():
            entry = f"{name}[2][{k}]"
            lines.append(f"{entry} {entry} [{dimensions}] {values.get(f'{name}{k}', 0):.8g};")
    return lines


def _fds(values: dict[str, float], numbers: list[int], density: float) -> list[str]:
    charring = values["NU"] >= NO_RESIDUE
    lines = ["! For FDS 6.7.9 or later. Add thermal properties, heats of reaction and SPEC_ID."]
    for k in numbers:
        residue = f" MATL_ID='residue', NU_MATL={values['NU']:.8g}," if charring else ""
        lines.append(
            f"&MATL ID='part {k}', DENSITY={density:.8g}, N_REACTIONS=1, A={values[f'A{k}']:.8g}, "
            f"E={values[f'E{k}']:.8g}, N_S={values[f'N_S{k}']:.8g},{residue} "
            f"NU_SPEC={1 - values['NU'] if charring else 1:.8g} /"
        )
    if charring:
        volume = "keeps its volume" if values["NU"] >= CHARS else "shrinks as it loses mass"
        lines.append(f"! With this density, the solid {volume}.")
        lines.append(f"&MATL ID='residue', DENSITY={values['residue_density']:.8g} /")
    names = ",".join(f"'part {k}'" for k in numbers)
    fractions = ",".join(f"{values[f'Y{k}']:.8g}" for k in numbers)
    layer = f"(1,1:{len(numbers)})"
    return [
        *lines,
        "! Put your specimen's own THICKNESS here, in m.",
        f"&SURF ID='solid', THICKNESS=0.01, MATL_ID{layer}={names}, "
        f"MATL_MASS_FRACTION{layer}={fractions} /",
    ]


def _gpyro(values: dict[str, float], numbers: list[int], density: float) -> list[str]:
    charring = values["residue_density"] >= NO_RESIDUE * density
    species = {f"part{k}": density for k in numbers}
    if charring:
        species["residue"] = values["residue_density"]
    lines = ["! Add thermal properties, heats of reaction and gas yields."]
    lines.append("! These reactions rest on the next two switches, so keep them in your own line.")
    lines.append("&GPYRO_GENERAL CONVENTIONAL_RXN_ORDER=.FALSE., FDSMODE=.FALSE. /")
    lines.append(f"&GPYRO_SPROPS NSSPEC={len(species)},")
    lines += [
        f"  NAME({k})='{name}', R0({k})={species[name]:.8g}," for k, name in enumerate(species, 1)
    ]
    lines += ["/", f"&GPYRO_RXNS NRXNS={len(numbers)},"]
    for k in numbers:
        constants = ", ".join(
            f"{key}({k})={values[f'{key}{k}']:.8g}" for key in ("Z", "E", "ORDER")
        )
        product = "residue" if charring else "gases"
        lines.append(f"  CFROM({k})='part{k}', CTO({k})='{product}', {constants}, CHI({k})=1,")
    fractions = ", ".join(f"YI0(1,{k})={values[f'Y{k}']:.8g}" for k in numbers)
    return [*lines, "/", f"&GPYRO_IC {fractions} /"]
