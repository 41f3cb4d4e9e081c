import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import pyomo_uav.plugins  # noqa: F401
from pyomo_uav.errors import InputError
from pyomo_uav.solvers import tape, translation
from pyomo_uav.solvers.derivatives import nlp_functions
from pyomo_uav.support.caches import Recent

Ending = pyo.TerminationCondition


@pytest.fixture
def solver():
    return pyo.SolverFactory("ipopt_embedded")


def hs71(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=sense * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def answer(m):
    return [
        *(v.value for v in m.x.values()),
        m.dual[m.product],
        m.dual[m.sphere],
        m.ipopt_zL_out[m.x[0]],
    ]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_hs71_matches_the_published_solution_and_the_executables_duals(solver, ipopt, sense):
    ours, theirs = hs71(sense), hs71(sense)
    assert pyo.check_optimal_termination(solver.solve(ours))
    pyo.SolverFactory("ipopt", executable=str(ipopt)).solve(theirs)
    assert answer(ours)[:4] == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829], abs=1e-7)
    assert answer(ours) == pytest.approx(answer(theirs), abs=1e-7)


def test_a_solution_can_be_loaded_later(solver):
    now, later = hs71(), hs71()
    solver.solve(now)
    results = solver.solve(later, load_solutions=False)
    assert later.x[1].value == 5
    later.solutions.load_from(results)
    assert answer(later) == pytest.approx(answer(now))


def test_scaling_factors_change_neither_the_solution_nor_its_duals(solver):
    plain, scaled = hs71(), hs71()
    scaled.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component, factor in ((scaled.x, 0.1), (scaled.sphere, 7), (scaled.cost, 30)):
        scaled.scaling_factor[component] = factor
    solver.solve(plain)
    solver.solve(scaled, options={"nlp_scaling_method": "user-scaling"})
    assert answer(scaled) == pytest.approx(answer(plain), abs=1e-6)


FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_every_intrinsic_function_is_inverted(solver, name):
    function, root = getattr(pyo, name), 1.6 if name == "acosh" else 0.6
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=root + 0.1)
    m.equation = pyo.Constraint(expr=function(m.x) == function(root))
    solver.solve(m)
    assert m.x.value == pytest.approx(root, abs=1e-7)


def test_derivatives_are_exact():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4))
    m.p = pyo.Param(mutable=True, initialize=1.7)
    m.shared = pyo.Expression(expr=pyo.sin(2 * x[0] - 3 * x[1] + x[0]) * x[2])
    m.rows = pyo.ConstraintList()
    m.rows.add(m.shared / x[3] + 4 * x[1] - x[2] ** m.p == 1)
    m.rows.add((0, abs(x[0] - 5) * x[1] ** x[2] - m.shared + m.p * x[3], 9))
    m.rows.add(pyo.Expr_if(x[0] <= 9, x[1] ** 3, x[2]) + 2 ** x[3] <= 3)
    m.cost = pyo.Objective(expr=m.shared**2 + 3 * x[0])
    translator = translation.Translator()
    found = translator.translation(translator.rows_of(m))
    _, functions = nlp_functions(found, np.ones(4), np.ones(4), Recent(9))
    at, weights, inputs = (
        np.array([0.7, 1.1, 0.9, 1.3]),
        np.array([0.4, -1.2, 2.0]),
        found.input_values(),
    )

    def lagrangian(point):
        for variable, number in zip(found.variables, point, strict=True):
            variable.value = number
        return 0.5 * pyo.value(m.cost) + weights @ [
            pyo.value(row.body) for row in found.constraints
        ]

    steps = 1e-4 * np.eye(4)
    slopes = [(lagrangian(at + a) - lagrangian(at - a)) / 2e-4 for a in steps]
    curvatures = [
        [
            sum(i * j * lagrangian(at + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    gradient, jacobian = (functions[name](at, inputs)[1].full() for name in ("grad_f", "jac_g"))
    assert 0.5 * gradient.ravel() + weights @ jacobian == pytest.approx(slopes, abs=1e-5)
    assert functions["hess_lag"](at, inputs, 0.5, weights).full() == pytest.approx(
        np.triu(curvatures), abs=1e-5
    )


def nearest():
    """The nearest point to `target` under a cap, in a block."""
    m = pyo.ConcreteModel()
    m.target = pyo.Param(mutable=True, initialize=3.0)
    m.cap = pyo.Param(mutable=True, initialize=10.0)
    m.b = pyo.Block()
    m.x, m.shift = pyo.Var(initialize=0), pyo.Var(initialize=0, bounds=(-1, 1))
    m.shift.fix(0)
    m.miss = pyo.Expression(expr=m.x - m.target)
    m.cost = pyo.Objective(expr=(m.miss + m.shift) ** 2 + m.shift**2)
    m.b.limit = pyo.Constraint(expr=(-10, m.x, m.cap))
    m.spare = pyo.Constraint(expr=m.x <= 0.5)
    m.spare.deactivate()
    return m


def replace_objective(m):
    m.cost.deactivate()
    m.other = pyo.Objective(expr=(m.x + 4) ** 2)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: m.target.set_value(4), 4),
        (lambda m: m.cap.set_value(2), 2),
        (lambda m: m.x.setub(1), 1),
        (lambda m: m.x.setub(m.cap / 4), 2.5),
        (lambda m: setattr(m.x, "domain", pyo.NonPositiveReals), 0),
        (lambda m: m.shift.fix(1), 2),
        (lambda m: (m.shift.unfix(), m.x.setub(1)), 1),
        (lambda m: m.x.fix(7), 7),
        (lambda m: m.miss.set_value(m.x - 6), 6),
        (lambda m: m.cost.set_value((m.x - 8) ** 2), 8),
        (lambda m: setattr(m.cost, "sense", pyo.maximize) or m.x.setlb(3.5), 10),
        (lambda m: m.b.limit.set_value(m.x >= 5), 5),
        (lambda m: m.spare.activate(), 0.5),
        (lambda m: (m.b.deactivate(), m.target.set_value(20)), 20),
        (lambda m: m.add_component("new", pyo.Constraint(expr=m.x**2 <= 4)), 2),
        (replace_objective, -4),
    ],
)
def test_a_changed_model_is_never_answered_from_a_stale_translation(solver, change, expected):
    m = nearest()
    solver.solve(m)
    assert m.x.value == pytest.approx(3)
    change(m)
    assert pyo.check_optimal_termination(solver.solve(m))
    assert m.x.value == pytest.approx(expected, abs=1e-6)


def test_new_numbers_are_solved_without_a_new_translation(solver, monkeypatch):
    m = nearest()
    solver.solve(m)
    monkeypatch.setattr(translation, "record", None)
    m.target = 5
    solver.solve(m)
    assert m.x.value == pytest.approx(5)


def test_terminations_are_true(solver):
    m = nearest()
    assert (
        solver.solve(hs71(), options={"max_iter": 1}).solver.termination_condition
        == Ending.maxIterations
    )
    m.impossible = pyo.Constraint(expr=m.x**2 <= -1)
    assert solver.solve(m).solver.termination_condition == Ending.infeasible
    m.impossible.set_value(m.shift >= 1)
    assert solver.solve(m).solver.termination_condition == Ending.infeasible
    m.impossible.set_value(pyo.log(m.x - 50) == 0)
    assert not pyo.check_optimal_termination(solver.solve(m))
    m.impossible.deactivate()
    m.b.deactivate()
    m.cost.set_value(-(m.x**2) - m.x)
    assert solver.solve(m).solver.termination_condition == Ending.unbounded


def test_it_is_silent_unless_teed(solver, capfd):
    solver.solve(hs71())
    assert capfd.readouterr() == ("", "")
    solver.solve(hs71(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_what_it_cannot_solve_is_refused(solver):
    with pytest.raises(InputError, match="no_such_option"):
        solver.solve(hs71(), options={"no_such_option": 1})
    m = nearest()
    m.x.domain = pyo.Integers
    with pytest.raises(InputError, match="'x' is an integer"):
        solver.solve(m)
    m.t = ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.t)
    m.dy = DerivativeVar(m.y)
    with pytest.raises(InputError, match="discretise"):
        solver.solve(m)


def test_mutable_parameters_on_the_right_of_a_relation(solver):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(4), mutable=True, initialize=lambda m, i: i + 1)
    m.x, m.y = pyo.Var(range(4)), pyo.Var(range(4))
    m.rows = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] == m.p[i] * m.y[i])
    m.cost = pyo.Objective(expr=sum((y - 1) ** 2 for y in m.y.values()))
    solver.solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 2, 3, 4])


def test_the_same_on_the_fourier_route(solver):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.k = pyo.Param(mutable=True, initialize=2)
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.k * m.u[t])
    m.cost = Integral(
        m.t, rule=lambda m, t: (m.x[t] - np.sin(2 * np.pi * t)) ** 2 + m.u[t] ** 2 / 100
    )
    m.objective = pyo.Objective(expr=m.cost)
    pyo.TransformationFactory("dae.fourier").apply_to(m, nodes=16)
    solver.solve(m)
    effort = np.pi**2 / 100
    assert pyo.value(m.objective) == pytest.approx(effort / (1 + effort) / 2)


def test_a_bound_that_is_unfixed_is_refused_as_a_fresh_solver_refuses_it(solver):
    m = nearest()
    m.w = pyo.Var(initialize=2)
    m.w.fix()
    m.within = pyo.Constraint(expr=pyo.inequality(0, m.x, m.w))
    solver.solve(m)
    m.w.unfix()
    with pytest.raises(ValueError, match="variable upper bound"):
        solver.solve(m)


@pytest.mark.parametrize(("function", "name"), [("sin", "root"), ("cos", "cost")])
def test_a_misread_model_is_not_called_optimal(solver, monkeypatch, function, name):
    monkeypatch.setitem(tape._REPLAY, function, lambda x: x / 7)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0.3)
    m.root = pyo.Constraint(expr=pyo.sin(m.x) == 0.5)
    m.cost = pyo.Objective(expr=pyo.cos(m.x))
    results = solver.solve(m, load_solutions=False)
    assert not pyo.check_optimal_termination(results)
    assert f"'{name}'" in results.solver.message
    assert m.x.value == 0.3


def test_options_are_taken_as_the_executable_takes_them(solver, tmp_path, monkeypatch):
    def ending(**keywords):
        return solver.solve(hs71(), suffixes=["dual"], **keywords).solver.termination_condition

    monkeypatch.chdir(tmp_path)
    assert ending(options={"halt_on_ampl_error": "yes", "OF_mu_init": 0.01}) == Ending.optimal
    assert ending(options={"OF_max_iter": 1}) == Ending.maxIterations
    (tmp_path / "ipopt.opt").write_text("halt_on_ampl_error yes # why\ntol 1d-9\n\nmax_iter 1\n")
    assert ending() == Ending.maxIterations
    (tmp_path / "other.opt").write_text("max_iter 100")
    assert ending(options={"option_file_name": "other.opt"}) == Ending.optimal
