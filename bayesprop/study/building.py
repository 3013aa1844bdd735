"""From a study's sections to the objects that the Python functions take."""

import functools
from collections.abc import Mapping
from typing import Any

from ..calibration.calibrate import calibrate
from ..calibration.error_model import ErrorModel
from ..calibration.posterior import Posterior
from ..core.errors import BayespropError, InputError
from ..core.findings import warn
from ..core.listening import listening
from ..inputs.distribution import Distribution
from ..inputs.marginals import marginal
from ..running.external import ExternalModel
from ..running.model import Model, describe
from ..running.result_files import read_result
from . import schema
from .naming import check_options, find_files, find_object


def build_model(section: schema.Model | None, key: str = "model") -> Model:
    if section is None:
        raise InputError("The study needs a [model], with a name or a command.")
    if section.name is None:
        arguments = section.given("reader", "derive_options")
        if section.reader:
            arguments["outputs"] = find_object(section.reader)
        if section.derive:
            derive = find_object(section.derive)
            check_options(derive, section.derive_options, f"{key}.derive_options")
            arguments["derive"] = functools.partial(derive, **section.derive_options)
        return ExternalModel(**arguments)
    found, settings = find_object(section.name), section.given("name", "options")
    if isinstance(found, type) or section.options:
        check_options(found, section.options, f"{key}.options")
        try:
            found = (
                found(**section.options)
                if isinstance(found, type)
                else functools.partial(found, **section.options)
            )
        except BayespropError:
            raise
        except Exception as error:
            raise InputError(
                f"{key}.options do not suit {section.name}. {describe(error)}"
            ) from error
    return found if isinstance(found, Model) and not settings else Model(found, **settings)


def build_distribution(parameters: Mapping[str, schema.Parameter], **options: Any) -> Distribution:
    marginals = {}
    for name, parameter in parameters.items():
        try:
            marginals[name] = marginal(
                parameter.distribution, **parameter.given("distribution", "units")
            )
        except InputError as error:
            raise InputError(f"In the parameter {name!r}: {error}") from error
    return Distribution(
        marginals, units={n: p.units for n, p in parameters.items() if p.units}, **options
    )


def build_calibration(study: schema.Study) -> "functools.partial[Posterior]":
    section = study.calibration
    assert section
    reader = find_object(section.reader) if section.reader else read_result
    check_options(reader, section.reader_options, "calibration.reader_options")
    with listening("data") as heard:
        data = [reader(file, **section.reader_options) for file in find_files(section.files)]
    warn(*heard)
    options = {"seed": study.seed} | section.options
    if name := section.log_likelihood or section.options.get("log_likelihood"):
        options["log_likelihood"] = find_object(str(name))
    if section.errors is not None:
        check_options(ErrorModel, section.errors, "calibration.errors")
        options["errors"] = ErrorModel(**section.errors)
    routine: Any = find_object(section.routine) if section.routine else calibrate
    check_options(routine, section.options, "calibration.options")
    if section.priors is None:
        return functools.partial(routine, data, **options)
    models = [build_model(one, "calibration.model") for one in section.model] or [
        build_model(study.model)
    ]
    models = models * len(data) if len(models) == 1 else models
    both = (models, data) if len(models) > 1 or len(data) > 1 else (models[0], data[0])
    return functools.partial(routine, *both, build_distribution(section.priors), **options)
