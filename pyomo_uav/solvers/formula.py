"""Pyomo expressions that are the results of one CasADi function, and that say so.

To any other solver they are ordinary named expressions. The embedded one evaluates the function in
their place: once for all of its results, and without reading their trees.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.expression import ExpressionData


class Call(NamedTuple):
    """``variables`` are free variables, or weighted sums of them."""

    formula: "Formula"
    variables: list[Any]
    constants: list[Any]


class Term(ExpressionData):
    """One result of a call."""

    __slots__ = ("call", "position")


class Formula:
    """The ``wanted`` results of a function of one column. ``varies`` marks its variables."""

    def __init__(self, function: Any, wanted: Sequence[bool], varies: Sequence[bool]) -> None:
        column = casadi.SX.sym("column", len(varies))
        arguments, results = casadi.vertsplit(column), casadi.vertsplit(function(column))
        free = casadi.vcat([a for a, is_free in zip(arguments, varies, strict=True) if is_free])
        self._kept = [
            place
            for place, result in enumerate(results)
            if wanted[place] and casadi.depends_on(result, free)
        ]
        self.results = casadi.vcat([casadi.SX(0, 1), *[results[place] for place in self._kept]])
        self.result_count = len(self._kept)
        read = [n for n, symbol in enumerate(arguments) if casadi.depends_on(self.results, symbol)]
        self._variables = [n for n in read if varies[n]]
        self._constants = [n for n in read if not varies[n]]
        #: The variables that are read, and then the constants.
        self.column = casadi.vcat([arguments[n] for n in self._variables + self._constants])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Formula":
        return self

    def marked(self, arguments: list[Any], expressions: list[Any]) -> list[Any]:
        """``expressions`` must be what the function makes of these arguments."""
        parts = ([arguments[n] for n in places] for places in (self._variables, self._constants))
        call, marked = Call(self, *parts), list(expressions)
        for position, place in enumerate(self._kept):
            marked[place] = result = Term(expressions[place])
            result.call, result.position = call, position
        return marked


def is_constant(argument: Any) -> bool:
    return argument.__class__ in native_numeric_types or not argument.is_potentially_variable()
