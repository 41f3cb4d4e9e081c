"""Pyomo expressions that are the results of one CasADi function, and that say so.

To any other solver they are ordinary named expressions. The embedded one evaluates the function in
their place: once for all of its results, and without their trees, which are built only when read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.expression import ExpressionData


@dataclass(eq=False)
class Call:
    """``variables`` are free variables, or weighted sums of them. The rest are ``constants``."""

    formula: "Formula"
    arguments: list[Any]

    @property
    def variables(self) -> list[Any]:
        return [self.arguments[n] for n in self.formula.variable_places]

    @property
    def constants(self) -> list[Any]:
        return [self.arguments[n] for n in self.formula.constant_places]

    @cached_property
    def expressions(self) -> list[Any]:
        return self.formula.in_pyomo(self.arguments)


class Term(ExpressionData):
    """The result of a call at ``place``. It is at ``position`` among those that are wanted."""

    __slots__ = ("call", "place", "position")

    def __init__(self, call: Call, place: int, position: int) -> None:
        super().__init__()
        self.call, self.place, self.position = call, place, position
        del self._arg

    def __getattr__(self, name: str) -> Any:
        if name != "_arg":
            raise AttributeError(name)
        self.set_value(self.call.expressions[self.place])
        return self._arg


class Formula:
    """The ``wanted`` results of a function of one column. ``varies`` marks its variables.

    ``in_pyomo`` is the same function on Pyomo's objects.
    """

    def __init__(
        self,
        function: Any,
        in_pyomo: Callable[[list[Any]], list[Any]],
        wanted: Sequence[bool],
        varies: Sequence[bool],
    ) -> None:
        column = casadi.SX.sym("column", len(varies))
        arguments, results = casadi.vertsplit(column), casadi.vertsplit(function(column))
        self.in_pyomo, self._count = in_pyomo, len(results)
        self._kept = [place for place, is_wanted in enumerate(wanted) if is_wanted]
        self.results = casadi.vcat([casadi.SX(0, 1), *[results[place] for place in self._kept]])
        self.result_count = len(self._kept)
        read = [n for n, symbol in enumerate(arguments) if casadi.depends_on(self.results, symbol)]
        self.variable_places = [n for n in read if varies[n]]
        self.constant_places = [n for n in read if not varies[n]]
        #: The variables that are read, and then the constants.
        self.column = casadi.vcat(
            [arguments[n] for n in self.variable_places + self.constant_places]
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Formula":
        return self

    def __call__(self, arguments: list[Any]) -> list[Any]:
        """Its results as Pyomo expressions, and None for those that are not wanted."""
        call = Call(self, arguments)
        results: list[Any] = [None] * self._count
        for position, place in enumerate(self._kept):
            results[place] = Term(call, place, position)
        return results


def is_constant(argument: Any) -> bool:
    return argument.__class__ in native_numeric_types or not argument.is_potentially_variable()
