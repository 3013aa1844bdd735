"""A model behind an UM-Bridge server (Seelinger et al. 2023)."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, ModelError, Unreachable, check_between, check_choice
from .model import VERSION, Model

PAUSE = 0.5  # s, between attempts to reach the server.


class ServedModel(Model):
    """A model that an UM-Bridge server runs. It needs the extra "umbridge".

    An error of the served model is a failed run. A server that is gone is not: the job waits for
    it, and then stops with every finished run kept.

    Parameters
    ----------
    url : str
        Such as "http://localhost:4242".
    name : str
        Of the model on that server.
    parameters : sequence of str
        The names of the entries of its input vectors, end to end.
    outputs : sequence of str, optional
        A name for each of its output vectors. By default they are y, or y1, y2 and so on.
    config : mapping, optional
        Goes to the server with each run.
    patience : float
        For how many seconds a server that does not answer is tried again.
    gaps, version
        As for `Model`. A run store knows this model by its arguments, and cannot see the server's
        code. So change `version` when that changes.

    Returns
    -------
    Model

    References
    ----------
    Seelinger et al. (2023).

    Examples
    --------
    >>> import bayesprop as bp
    >>> beam = bp.ServedModel("http://localhost:4242", "forward", parameters=["E", "load"])
    """

    def __init__(
        self,
        url: str,
        name: str,
        *,
        parameters: Sequence[str],
        outputs: Sequence[str] | None = None,
        config: Mapping[str, Any] | None = None,
        patience: float = 60.0,
        gaps: bool = False,
        version: str | None = None,
    ) -> None:
        if isinstance(parameters, str) or isinstance(outputs, str):
            raise InputError("Give parameters and outputs as lists of names.")
        check_between("patience", patience, -1e-300, np.inf)
        super().__init__(self._run, gaps=gaps, version=version)
        self.url = url.rstrip("/")
        self.name = name
        self.parameters = list(parameters)
        self.outputs = list(outputs or [])
        self.config = dict(config or {})
        self.patience = patience
        self._client: Any = None
        self._sizes: list[int] = []

    def identity_content(self) -> dict[str, Any]:
        settings = self.name, self.parameters, self.outputs, self.config
        return {
            "the server's address": self.url,
            "the model's settings": settings,
            VERSION: self.version,
        }

    def _run(self, values: Mapping[str, float]) -> dict[str, Array]:
        for name in self.parameters:
            check_choice("parameter of the served model", name, values)
        vector = np.array([values[name] for name in self.parameters], dtype=float)
        results = self._patiently(lambda: self._evaluate(vector))
        usual = ["y"] if len(results) == 1 else [f"y{k + 1}" for k in range(len(results))]
        if len(names := self.outputs or usual) != len(results):
            raise ModelError(f"{self.name} has {len(results)} outputs. Give that many names.")
        return {name: np.squeeze(np.array(own, dtype=float)) for name, own in zip(names, results)}

    def _evaluate(self, vector: Array) -> list[list[float]]:
        import umbridge

        if self._client is None:
            check_choice(f"model at {self.url}:", self.name, umbridge.supported_models(self.url))
            client = umbridge.HTTPModel(self.url, self.name)
            self._sizes = client.get_input_sizes(self.config)
            self._client = client
        if sum(self._sizes) != len(vector):
            raise InputError(
                f"{self.name} takes {sum(self._sizes)} numbers. Name that many parameters."
            )
        parts = np.split(vector, np.cumsum(self._sizes)[:-1])
        return self._client([part.tolist() for part in parts], self.config)

    def _patiently(self, ask: Callable[[], list[list[float]]]) -> list[list[float]]:
        try:
            import requests
            import umbridge  # noqa: F401
        except ImportError as error:
            raise Unreachable('A served model needs pip install ".[umbridge]".') from error
        deadline = None
        while True:
            try:
                return ask()
            except requests.JSONDecodeError:
                raise ModelError(
                    "The served model failed. Its server's log has the cause."
                ) from None
            except requests.RequestException as error:
                deadline = deadline or time.monotonic() + self.patience
                if time.monotonic() >= deadline:
                    raise Unreachable(
                        f"The server at {self.url} has not answered for {self.patience:g} s "
                        f"({type(error).__name__}). Start it again. With store=, every finished "
                        "run is kept."
                    ) from None
                time.sleep(PAUSE)
