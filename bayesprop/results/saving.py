"""Surrogates as netCDF groups. The format is described in the manual."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..basis.frame import Frame
from ..coordinates.chart import Chart
from ..coordinates.warps import Warp
from ..core.files import PathLike, write_tree
from ..core.findings import from_json, to_json
from ..fitting.expansion import Expansion, Kernel
from ..fitting.fitted import Fitted, variance_of_runs
from ..fitting.gaps import Gaps
from ..fitting.process import Process
from ..inputs.saving import inputs_from_dataset, inputs_to_dataset
from ..running.outputs import Field
from .direct import Direct
from .surrogate import Surrogate

_RECORD = ("failures", "converged", "seed")


def save_surrogate(
    surrogate: Surrogate, path: PathLike, kind: str = "surrogate", **more: xr.Dataset
) -> None:
    groups = more | {
        "inputs": inputs_to_dataset(surrogate.inputs),
        "runs": _group(points=surrogate.points),
    }
    for k, (name, fitted) in enumerate(surrogate._fits.items()):
        groups[f"output_{k}"] = _output_group(name, surrogate._outputs[name], fitted)
    record = json.dumps({key: getattr(surrogate, key) for key in _RECORD})
    about = {"findings": to_json(surrogate.findings), "direct": int(isinstance(surrogate, Direct))}
    write_tree(path, kind, groups, record=record, **about)


def _group(**arrays: Any) -> xr.Dataset:
    given = {key: array for key, array in arrays.items() if array is not None}
    return xr.Dataset({k: ([f"{k}_{i}" for i in range(a.ndim)], a) for k, a in given.items()})


def _output_group(name: str, field: Field, fitted: Fitted) -> xr.Dataset:
    expansion, process, gaps = fitted.expansion, fitted.process, fitted.gaps
    frame, kernel = expansion.frame, expansion.kernel
    group = _group(
        runs=field.values,
        squared_error=fitted.squared_error,
        variance=fitted.variance,
        centre=frame.chart.centre,
        matrix=frame.chart.matrix,
        recurrences=frame.recurrences,
        indices=expansion.indices,
        coefficients=expansion.coefficients,
        loadings=expansion.loadings,
        centres=expansion.centres,
        metric=kernel and kernel.metric,
        prior_indices=process and process.indices,
        prior_variances=process and process.variances,
        gap_columns=gaps and gaps.columns,
        gap_boundaries=gaps and gaps.boundaries,
    )
    record = {
        "name": name,
        "layout": field.layout,
        "method": fitted.method,
        "level": fitted.level,
        "warps": [(warp.kind, float(warp.a), float(warp.b)) for warp in frame.chart.warps],
        "orthonormal": bool(frame.orthonormal),
        "kernel": kernel and kernel.kind,
        "nugget": process and float(process.nugget),
    }
    return group.assign(record=("record_0", np.frombuffer(json.dumps(record).encode(), np.uint8)))


def load_surrogate(groups: dict[str, xr.Dataset]) -> Surrogate:
    outputs, fits = {}, {}
    for k in range(sum(name.startswith("output_") for name in groups)):
        data: dict[Any, Any] = {key: v.values for key, v in groups[f"output_{k}"].data_vars.items()}
        record = json.loads(data["record"].tobytes())
        chart = Chart(
            tuple(Warp(*warp) for warp in record["warps"]), data["centre"], data["matrix"]
        )
        frame = Frame(chart, data["recurrences"], record["orthonormal"])
        kernel = record["kernel"] and Kernel(record["kernel"], data["metric"])
        process = gaps = None
        if "prior_indices" in data:
            prior = data["prior_indices"], data["prior_variances"]
            process = Process(frame, *prior, record["nugget"], kernel)
        if "gap_columns" in data:
            gaps = Gaps(data["gap_columns"], data["gap_boundaries"])
        tables = data["indices"], data.get("coefficients"), data["loadings"]
        expansion = Expansion(frame, *tables, kernel, data.get("centres"))
        errors = data["squared_error"], data["variance"]
        fits[record["name"]] = Fitted(
            record["method"],
            expansion,
            *errors,
            process,
            record["level"],
            gaps,
            variance_of_runs(data["runs"]),
        )
        outputs[record["name"]] = Field(data["runs"], record["layout"])
    inputs = inputs_from_dataset(groups["inputs"])
    kind = Direct if groups["/"].attrs.get("direct") else Surrogate
    return kind(
        inputs,
        groups["runs"]["points"].values,
        outputs,
        fits,
        warnings=list(from_json(groups["/"].attrs["findings"])),
        **json.loads(groups["/"].attrs["record"]),
    )
