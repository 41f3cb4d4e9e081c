"""With no guess: which start is tried next, until a cycle beats the steady state."""

from enum import Enum, auto
from typing import NamedTuple

from pyomo_uav.periodic.check import check_candidate
from pyomo_uav.periodic.method import Answer, Method
from pyomo_uav.periodic.problem import Problem
from pyomo_uav.periodic.refinement import needs_fixed_cells
from pyomo_uav.periodic.starts import guesses as starts
from pyomo_uav.periodic.starts.living import alive
from pyomo_uav.periodic.starts.steady import FrequencyTest, frequency_test, solve_steady


class Start(Enum):
    OWN_VALUES = auto()
    FREQUENCY_TEST = auto()
    PERTURBED = auto()


class Evidence(NamedTuple):
    own_values_move: bool
    small_swings_help: bool
    tried: tuple[Start, ...] = ()
    has_a_cycle: bool = False


def next_start(evidence: Evidence) -> Start | None:
    is_worth_trying = {
        Start.OWN_VALUES: evidence.own_values_move,
        Start.FREQUENCY_TEST: evidence.small_swings_help,
        Start.PERTURBED: True,
    }
    left = (start for start in Start if is_worth_trying[start] and start not in evidence.tried)
    return None if evidence.has_a_cycle else next(left, None)


def without_a_guess(problem: Problem, method: Method) -> tuple[Answer, FrequencyTest | None]:
    own = starts.from_values(problem, {})
    if problem.equations.template.on_off is not None:
        return method.from_a_guess(own), None
    living = alive(own) if own.is_steady else None
    firsts = [living, own] if living else [own]
    steady = None
    for other in filter(None, [solve_steady(first, method.solver) for first in firsts[::-1]]):
        steady = other if steady is None or other.beats(steady, method.tolerance) else steady
    test, rest = (
        (frequency_test(steady), check_candidate(steady, method.tolerance))
        if steady
        else (None, None)
    )
    best = Answer(rest, []) if rest and rest.check.passed else None
    moves = not (own.is_steady and problem.equations.autonomous)
    evidence = Evidence(moves, test is not None and test.helps)
    while start := next_start(evidence):
        guesses = firsts if start is Start.OWN_VALUES else list(starts.perturbed(steady or own))
        if start is Start.FREQUENCY_TEST and test is not None:
            guesses = [test.start()]
        best = method.better_than(best, guesses) or best
        has_a_cycle = best is not None and not best.checked.candidate.is_steady
        evidence = evidence._replace(tried=(*evidence.tried, start), has_a_cycle=has_a_cycle)
    if best is None and not problem.equations.autonomous and not needs_fixed_cells(problem):
        # Slower than arcs, and surer where they are many.
        best = method.on_fixed_cells(None, firsts)
    # A steady state that the frequency test can improve is no answer while cycles keep failing.
    if best is None or (best.checked is rest and evidence.small_swings_help and method.failures):
        raise method.failures[0]
    return best, test
