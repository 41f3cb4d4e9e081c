"""Brief events, however they are written, against closed forms."""

import bisect
import functools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from pyomo_uav import InputError, SolveError, solve_periodic
from pyomo_uav.periodic import method
from pyomo_uav.periodic.reading import read_model
from pyomo_uav.support import budget

# Each is a pulse of unit height from a to b, or has the same area.
FOLLOWED = {
    "if": lambda t, a, b: 1 if a <= t < b else 0,
    "abs": lambda t, a, b: abs(t - (a + b) / 2) < (b - a) / 2,
    "modulo": lambda t, a, b: (t - a) % 24 < b - a,
    "floor": lambda t, a, b: {0: 1}.get(math.floor(max(min((t - a) / (b - a), 1), -1)), 0),
    "round": lambda t, a, b: round(np.clip((t - a) / (b - a) - 0.5, -1, 1)) == 0,
    "bisect": lambda t, a, b: [0, 1, 0][bisect.bisect([a, b], t)],
    "searchsorted": lambda t, a, b: np.searchsorted([a, b], t) % 2,
    "interp": lambda t, a, b: np.interp(t, [a, (a + b) / 2, b], [0, 2, 0]),
    "parabola": lambda t, a, b: 6 * (t - a) * (b - t) / (b - a) ** 2 if a < t < b else 0,
    "wave": lambda t, a, b: 1 - pyo.cos(2 * math.pi * (t - a) / (b - a)) if a < t < b else 0,
}
SAMPLED = {
    "float": lambda t, a, b: a <= float(t) < b,
    "array": lambda t, a, b: float(np.where((np.asarray(t) >= a) & (np.asarray(t) < b), 1, 0)),
    "cached": functools.cache(lambda t, a, b: a <= t < b),
    "sine": lambda t, a, b: math.sin(t / 16) > math.sin(a / 16) and t < b,
}
PLACES = ["rule", "param", "mutable", "expression", "fixed", "bound", "integrand", "threshold"]


def room(load, place="rule", passive=0, points=()):
    """The heater follows the load, so the bill is 240 and the load's area."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=[0, *points, 24])
    m.room, m.heat = pyo.Var(m.t, bounds=(20, None)), pyo.Var(m.t, bounds=(0, None))
    m.rate = DerivativeVar(m.room)

    def rule(m, t):
        return load(t)

    m.draw = {
        "param": lambda: pyo.Param(m.t, initialize=rule),
        "mutable": lambda: pyo.Param(m.t, default=rule, mutable=True),
        "expression": lambda: pyo.Expression(m.t, rule=rule),
        "fixed": lambda: pyo.Var(m.t, initialize=rule),
        "bound": lambda: pyo.Var(m.t, bounds=lambda m, t: (load(t), None)),
        "threshold": lambda: pyo.Param(m.t, initialize=lambda m, t: t),
    }.get(place, lambda: pyo.Param(m.t, default=0))()
    if place == "fixed":
        m.draw.fix()
    term = {"rule": rule, "threshold": lambda m, t: load(m.draw[t])}.get(
        place, lambda m, t: m.draw[t]
    )
    m.balance = pyo.Constraint(
        m.t, rule=lambda m, t: 10 * m.rate[t] == m.heat[t] - m.room[t] / 2 - term(m, t)
    )
    if passive:
        m.sensor = pyo.Var(range(passive), m.t)
        m.lag = DerivativeVar(m.sensor, wrt=m.t)
        m.follow = pyo.Constraint(
            range(passive), m.t, rule=lambda m, k, t: m.lag[k, t] == m.room[t] - m.sensor[k, t]
        )
    m.bill = Integral(m.t, rule=lambda m, t: m.heat[t] + (load(t) if place == "integrand" else 0))
    m.objective = pyo.Objective(expr=m.bill)
    return m


def pulse(style, start, width):
    return lambda t: 20 / width * style(t, start, start + width)


@pytest.mark.parametrize("seed", range(28))
def test_an_event_is_seen_or_the_sampling_is_said_to_be_coarser(seed):
    random = np.random.default_rng(seed)
    name, style = [*FOLLOWED.items(), *SAMPLED.items()][seed % 14]
    width, start = 24 * 10 ** random.uniform(-6, -2), random.uniform(0.1, 23)
    place, sizes = random.choice(PLACES), (0, 9) if name in FOLLOWED else (9 * (seed > 14),)
    for passive in sizes:
        found = solve_periodic(room(pulse(style, start, width), place, passive))
        assert (found.sampled_every is None) == (name in FOLLOWED)
        assert any("sampled every" in note for note in found.notes) == (name in SAMPLED)
        if (found.sampled_every or 0) < width:
            assert found.objective == pytest.approx(260, rel=1e-5)


@pytest.mark.parametrize("is_a_number", [lambda t: isinstance(t, float), np.isscalar])
def test_a_rule_that_asks_for_the_type_is_sampled(is_a_number):
    load = pulse(FOLLOWED["if"], 7, 0.01)
    assert solve_periodic(room(lambda t: is_a_number(t) and load(t))).objective == pytest.approx(
        260
    )


@pytest.mark.parametrize("is_indexed", [False, True])
def test_fixed_variables_are_followed_as_data(is_indexed):
    m = room(lambda t: 0)
    m.start, m.hour = pyo.Var(initialize=7), pyo.Var(m.t, initialize=lambda m, t: t)
    m.start.fix(), m.hour.fix()

    def load(m, t):
        if is_indexed:
            return 2e4 * (abs(m.hour[t].value - 7) < 5e-4)
        return pyo.Expr_if(abs(t - m.start) <= 5e-4, 2e4, 0)

    m.more = Integral(m.t, rule=load)
    m.objective.expr = m.bill + m.more
    found = solve_periodic(m)
    assert found.objective == pytest.approx(260) and found.sampled_every is None


def test_a_rule_that_only_indexes_is_called_a_few_times():
    calls = []
    reading = read_model(room(lambda t: calls.append(1) or 0))
    assert not reading.sampled and len(calls) < 30


def test_the_note_names_the_opaque_rule_alone():
    found = solve_periodic(room(lambda t: 1 + math.sin(math.pi * t / 12), "param", passive=2))
    assert found.objective == pytest.approx(264) and found.sampled_every == pytest.approx(
        24 / 20000
    )
    assert found.notes[-1].startswith("The rule of 'draw' could not")


def test_a_narrow_bell_beside_states_that_hardly_move():
    bell = room(lambda t: 1200 / math.sqrt(2 * math.pi) * math.exp(-1800 * (t - 7) ** 2), passive=8)
    assert solve_periodic(bell).objective == pytest.approx(260, rel=1e-6)


def test_a_table_of_minutes_has_only_the_breakpoints_where_it_changes():
    table = np.zeros(1441)
    table[421:425] = 300
    edges = read_model(room(lambda t: table[int(t * 60)])).signals.edges
    assert edges * 1440 == pytest.approx([0, 421, 425, 1440], abs=1e-9)


def test_a_short_window_of_comfort():
    m = room(lambda t: 0)
    m.room.setlb(None), m.heat.setub(15)
    m.comfort = pyo.Constraint(
        m.t, rule=lambda m, t: m.room[t] >= 20 if 12 <= t <= 13 else pyo.Constraint.Skip
    )
    true = 10 + 300 * math.log(30 / (10 + 20 * math.exp(-23 / 20)))
    assert solve_periodic(m).objective == pytest.approx(true, rel=1e-6)


def test_a_state_with_an_equality_at_each_end_is_not_closed_as_well():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.y, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dy = DerivativeVar(m.x), DerivativeVar(m.y)
    m.push = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == 2 - m.y[t])
    m.start, m.end = pyo.Constraint(expr=m.x[0] == m.y[0]), pyo.Constraint(expr=m.x[1] == 5)
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.objective = pyo.Objective(expr=m.effort)
    assert solve_periodic(m).objective == pytest.approx(9)


def test_values_that_could_hold_either_way_are_asked_about():
    m = room(lambda t: 1, "fixed", points=(6, 12))
    m.draw[12].fix(5)
    with pytest.raises(InputError, match=r"'draw'.*either way.*pyomo.contrib.mpc.*bisect_left"):
        solve_periodic(m)
    points, values = [0, 6, 12, 24], [1, 1, 5, 1]
    m = room(lambda t: values[bisect.bisect_left(points, t)], "param", points=(6, 12))
    assert solve_periodic(m).objective == pytest.approx(288)


def test_a_point_that_was_added_too_late_is_named():
    m = room(lambda t: 1 if t < 18 else 5, "fixed")
    m.t.add(18)
    with pytest.raises(InputError, match="18 was added to 't' after 'draw'"):
        solve_periodic(m)


def test_the_time_limit(monkeypatch):
    def solved(runs_out_at):
        now = [0.0]
        monkeypatch.setattr(budget, "monotonic", lambda: now[0])

        def progress(doing, done):
            now[0] += 100 * doing.startswith(runs_out_at)

        return solve_periodic(room(lambda t: 0), time_limit=np.int64(60), progress=progress)

    assert solved("never").notes == ()
    for phase in ("Reading", "Finding a start"):
        with pytest.raises(SolveError, match="time limit ran out"):
            solved(phase)
    found = solved("Solving on")
    assert found.verified and found.objective == pytest.approx(240) and "ran out" in found.notes[0]
    with pytest.raises(InputError, match="time_limit is -1"):
        solve_periodic(room(lambda t: 0), time_limit=-1)


def test_only_the_users_own_errors_leave_as_they_are(monkeypatch):
    class Own(Exception):
        pass

    def load(t):
        if 3 < t < 3.001:
            raise Own
        return 0

    with pytest.raises(Own):
        solve_periodic(room(load))
    with pytest.raises(InputError, match="ConcreteModel"):
        solve_periodic("model")
    monkeypatch.setattr(method, "needs_fixed_cells", math.sqrt)
    with pytest.raises(SolveError, match=r"method failed.*TypeError"):
        solve_periodic(room(lambda t: 0))
