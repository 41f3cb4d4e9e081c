"""Threads take turns. Pyomo, CasADi, MUMPS, Pint and matplotlib cannot serve two at once."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_turn = threading.RLock()


def _free_after_a_fork() -> None:
    """The thread whose turn it was does not exist in the child."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_after_a_fork)


def in_turn(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @functools.wraps(function)
    def taking_its_turn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with _turn:
            return function(*arguments, **keywords)

    return taking_its_turn


if TYPE_CHECKING:
    cached_in_turn = functools.cached_property
else:

    class cached_in_turn(functools.cached_property):
        """The turn is taken before the property's own lock, so that the two cannot deadlock."""

        __get__ = in_turn(functools.cached_property.__get__)
