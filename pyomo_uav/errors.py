"""The two ways a request can fail: the input is bad, or no checked answer was found."""

from typing import Any


class InputError(ValueError):
    """A file, an argument or a model cannot be used. The message says why, and what to do."""


class SolveError(RuntimeError):
    """No answer passed its check.

    ``model`` is the Pyomo model that was being solved, holding the solver's last iterate,
    or None if the request failed before any solve.
    """

    def __init__(self, message: str, model: Any = None) -> None:
        super().__init__(message)
        self.model = model

    def __reduce__(self) -> tuple[type, tuple[str]]:
        # The model stays behind when the error crosses to another process.
        return SolveError, (str(self),)
