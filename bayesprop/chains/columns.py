"""Which of a chain's columns are parameters, and which are weights or bookkeeping."""

import re
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, check_choice
from ..inputs.labels import LOG_WEIGHT, WEIGHT
from ..inputs.samples import check_names
from .raw import RawChain, column

_BOOKKEEPING = re.compile(
    r"|.*__|unnamed: ?\d+|mcmc_id|eval_id|\.?(chain|draw|iter|iteration)|"
    r"(chi2|minuslogprior)(__.*)?|minuslogpost|lp|lprior|"
    r"-?(log|ln)[_ ]?(prob|post|posterior|like|lik|likelihood|prior)([.\[].*)?",
    re.I,
)
_BOOKKEEPING_IN_TABLES = re.compile(r"index|interface|walker", re.I)
# Beside weights, these are a nested sampler's. Elsewhere "logl" may be the logarithm of a length.
_NESTED = re.compile(r"log_?l(_birth)?|logz(err)?|logvol|logx|nlive|ncall|information", re.I)
_DEAD_POINTS = re.compile(r"logl_birth|nlive|logvol", re.I)


def choose(
    chain: RawChain, columns: Sequence[str] | None, names: Sequence[str] | None
) -> tuple[list[str], Array]:
    """The parameters' names, and the weights by step and walker."""
    if names is not None:
        if len(names) != len(chain.names):
            raise InputError(
                f"{chain.source} has {len(chain.names)} columns, but names has {len(names)}."
            )
        chain.derived = [new for old, new in zip(chain.names, names) if old in chain.derived]
        chain.names = list(names)
        chain.named = True
    asked = None if columns is None else _asked_for(chain, columns)
    others = [] if chain.free_names else [n for n in chain.names if n not in (asked or ())]
    weight = next(filter(WEIGHT.fullmatch, others), None)
    log_weight = next(filter(LOG_WEIGHT.fullmatch, others), None)
    weighted = bool(weight or log_weight) or chain.log_weights is not None
    if not weighted and chain.weights is None and any(map(_DEAD_POINTS.fullmatch, others)):
        raise dead_points(chain.source)
    kept = asked or [
        name
        for name in chain.names
        if name not in (weight, log_weight, _counter(chain), *chain.derived)
        and not _BOOKKEEPING.fullmatch(name)
        and (chain.free_names or not _BOOKKEEPING_IN_TABLES.fullmatch(name))
        and not (weighted and _NESTED.fullmatch(name))
    ]
    if not kept:
        raise InputError(f"{chain.source} has no parameter columns; check that it is a chain.")
    check_names([name for name in chain.names if name in kept])
    unused = [name for name in chain.names if name not in (*kept, weight, log_weight)]
    chain.dropped += [f"the column {name or 'without a name'}" for name in unused]
    if weight:
        chain.weights = column(chain, weight)
    elif log_weight:
        chain.log_weights = column(chain, log_weight)
    return kept, _weights(chain)


def dead_points(source: str) -> InputError:
    return InputError(
        f"{source} holds a nested sampler's dead points, without their weights. Read the "
        "sampler's weighted or equally weighted posterior, or add its log-weights as 'logwt'."
    )


def _weights(chain: RawChain) -> Array:
    weights = np.ones(chain.values.shape[:2]) if chain.weights is None else chain.weights
    if chain.log_weights is None:
        return weights
    factors = np.exp(chain.log_weights - np.nanmax(chain.log_weights))
    # Each file keeps its total, whatever constant its logarithms hold.
    return weights * factors * np.nansum(weights) / np.nansum(weights * factors)


def _asked_for(chain: RawChain, columns: Sequence[str]) -> list[str]:
    kept = []
    for wanted in [columns] if isinstance(columns, str) else columns:
        elements = re.compile(re.escape(wanted) + r"([.\[][\d.,]+\]?)?", re.I)
        found = [wanted] if wanted in chain.names else list(filter(elements.fullmatch, chain.names))
        check_choice(f"column of {chain.source}", found[0] if found else wanted, chain.names)
        kept += found
    return kept


def _counter(chain: RawChain) -> str | None:
    """The first column, if it only numbers the rows."""
    name = chain.names[0]
    likely = not chain.named or name.lower() in ("step", "sample", "id", "i")
    counts = len(chain.values) > 9 and (np.diff(chain.values[:, 0, 0]) == 1).all()
    return name if likely and counts and len(chain.names) > 1 else None
