"""The problem on arcs whose lengths are variables, by Lobatto collocation in each cell.

A state is a quintic in each cell: its values at five Lobatto points, and a *bubble* that vanishes
at all five. The dynamics hold at those points, which is a method of order eight. A free control
is a continuous piecewise cubic. Bounds and limits act on Bernstein coefficients, so they hold
between the nodes too, and a peak that touches a limit is drawn to a break and not away from one.

The breaks are variables. Within an arc, rows tie each cell's width to its neighbour's, and
between arcs nothing does, which is what frees the switch times. So one pool of cells serves
every mesh: a new mesh only changes which rows are active.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Any as AnyIndex
from pyomo.core import Param, Var
from pyomo.core.expr.numeric_expr import SumExpression

from pyomo_uav.arrays import Array
from pyomo_uav.fpsed.arcs import FREE, HIGH, LOW
from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.ipopt_options import IPOPT_TOLERANCE
from pyomo_uav.periodic.mesh import Mesh
from pyomo_uav.periodic.polynomials import Path, bernstein, between_grids, lagrange, lobatto
from pyomo_uav.periodic.program import UNBOUNDED, Layout, Part, Program, assign
from pyomo_uav.periodic.scaled import OBJECTIVE_WEIGHT, cost_unit
from pyomo_uav.periodic.structure import EQUAL, LOWER, UPPER, Row
from pyomo_uav.periodic.transformation import linear

NODES, POINTS, _CUBIC = 5, 6, 4
# The share of the period by which a switch may move in one solve. Its cells must stay sensible.
STRIDE = 0.1
SHORTEST_PULSE = Row("shortest_on", LOWER)
_NODES, _INNER = lobatto(NODES), range(1, NODES - 1)
_BUBBLE = 100 * np.polynomial.Polynomial.fromroots(_NODES.points)
# From a state's five values and its bubble: to its slopes at the nodes, and to a path's points.
_SLOPES = np.column_stack([_NODES.derivative, _BUBBLE.deriv()(_NODES.points)]).tolist()
_TO_PATH = np.column_stack([between_grids(NODES, POINTS), _BUBBLE(lobatto(POINTS).points)])
_FROM_PATH = np.linalg.inv(_TO_PATH)
_TO_CUBIC = np.linalg.solve(bernstein(_CUBIC - 1, _CUBIC), between_grids(POINTS, _CUBIC))
_CUBIC_AT_NODES = bernstein(_CUBIC - 1, NODES).tolist()
_TO_BERNSTEIN = np.linalg.inv(bernstein(NODES - 1, NODES)).tolist()
# Where each inner Bernstein coefficient has most say in the polynomial.
_AT_COEFFICIENTS = lagrange(NODES, np.linspace(0, 1, NODES)[1:-1])


class ArcShape(NamedTuple):
    """Which rows a mesh needs.

    ``anchors`` are inner breaks that stay where they are.
    ``watched`` are the state bounds that come near enough to be imposed between nodes.
    ``pinned`` is a state whose first value is held, to set the clock where no switch does.
    """

    sequence: tuple[tuple[str, ...], ...]
    cell_counts: tuple[int, ...]
    anchors: tuple[int, ...]
    watched: tuple[tuple[int, str], ...]
    pinned: int | None


@dataclass
class _Cell:
    """``coefficients`` has a list of variables for each column.

    ``always`` holds in any mesh, ``opening`` where an arc starts, and elsewhere one of ``joins``
    for each control that is free. ``tied`` sets the width by the last cell's, and else
    ``positive`` keeps it so.
    """

    width: Any
    coefficients: list[list[Any]]
    terms: list[Any] = field(default_factory=list)
    always: Part = field(default_factory=Part)
    opening: Part = field(default_factory=Part)
    tied: Part = field(default_factory=Part)
    positive: Part = field(default_factory=Part)
    joins: list[Part] = field(default_factory=list)


class ArcProgram(Program):
    stage = "switch-time optimisation"

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        model, equations = self.model, self.equations
        model.time, model.value = Var(AnyIndex, dense=False), Var(AnyIndex, dense=False)
        model.ratio = Param(AnyIndex, mutable=True, default=1.0, within=AnyIndex)
        model.bound = Param(
            range(len(equations.states)), [LOWER, UPPER], mutable=True, initialize=0.0
        )
        model.pin = Param(mutable=True, initialize=0.0)
        self._cells: list[_Cell] = []
        self._extras: dict[Any, Part] = {}
        self._shortest: Any = None
        self._shape: ArcShape | None = None
        self._active: dict[int, Part] = {}
        # How many coefficients each column has in a cell.
        self._counts = (
            [POINTS] * len(equations.states)
            + [NODES] * len(equations.algebraics)
            + [_CUBIC] * len(equations.controls)
        )
        self._slots = np.arange(POINTS) < np.array(self._counts)[:, None]

    def _point(self, coefficients: list[list[Any]], node: int) -> list[Any]:
        first_control = self.equations.control_slice.start
        point = [column[node] for column in coefficients[:first_control]]
        for cubic in coefficients[first_control:]:
            point.append(
                linear(_CUBIC_AT_NODES[node], cubic) if node in _INNER else cubic[-bool(node)]
            )
        return point

    def _add_cell(self) -> None:
        model, equations, index = self.model, self.equations, len(self._cells)
        states, previous = len(equations.states), self._cells[-1] if self._cells else None
        coefficients = [
            [
                previous.coefficients[column][NODES - 1]
                if previous and column < states and not slot
                else model.value[name, index, slot]
                for slot in range(count)
            ]
            for column, (name, count) in enumerate(
                zip(equations.columns, self._counts, strict=True)
            )
        ]
        breaks = [model.time[index], model.time[index + 1]]
        cell = _Cell(linear([-1, 1], breaks), coefficients)
        nodes = [
            self.equations_at(self._point(coefficients, node), linear([1 - share, share], breaks))
            for node, share in enumerate(_NODES.points.tolist())
        ]
        for node, (rates, _, _) in enumerate(nodes):
            for name, rate, state in zip(equations.states, rates, coefficients, strict=False):
                residual = SumExpression([linear(_SLOPES[node], state), -(cell.width * rate)])
                cell.always.add(model.dynamics, (name, index, node), residual, "dynamics")
        for needed, integrands in zip(
            self.layout.integrals, zip(*[node[1] for node in nodes], strict=True), strict=True
        ):
            cell.terms.append(
                needed and _weighted(_NODES.weights.tolist(), [cell.width * x for x in integrands])
            )
        for position in range(len(equations.rows)):
            self._add_path_rows(cell, position, [node[2][position] for node in nodes])

        cell.positive.add(model.condition, ("order of the switches", index), cell.width, side=LOWER)
        if previous:
            tie = SumExpression([cell.width, -(model.ratio[index] * previous.width)])
            cell.tied.add(model.condition, ("mesh", index), tie)
            for column in range(equations.control_slice.start, len(coefficients)):
                cell.joins.append(Part())
                gap = coefficients[column][0] - previous.coefficients[column][-1]
                cell.joins[-1].add(
                    model.condition, (equations.columns[column], "joins", index), gap
                )
        self._cells.append(cell)

    def _add_path_rows(self, cell: _Cell, position: int, residuals: list[Any]) -> None:
        equations, index = self.equations, len(self._cells)
        if equations.rows[position].side == EQUAL:
            for node, residual in enumerate(residuals):
                self.add_path_row(cell.always, position, (index, node), residual)
            return
        # A cell's first node is the last of the cell before, unless something may jump there.
        reads, states = equations.row_reads[position], len(equations.states)
        if reads[states:].any() or (index == 0 and reads[:states][equations.drifts].any()):
            self.add_path_row(cell.opening, position, (index, 0), residuals[0])
            cell.opening.tags[-1] = ("first row", position)
        for node in _INNER:
            self.add_path_row(
                cell.always, position, (index, node), _weighted(_TO_BERNSTEIN[node], residuals)
            )
        self.add_path_row(cell.always, position, (index, NODES - 1), residuals[-1])

    def _extra(self, kind: str, *key: Any) -> Part:
        """Rows that only some meshes need, built when one first does."""
        if (kind, key) not in self._extras:
            self._extras[kind, key] = part = Part()
            getattr(self, f"_add_{kind}")(part, *key)
        return self._extras[kind, key]

    def _add_bound(self, part: Part, index: int, column: int, side: str) -> None:
        name, values = (
            self.equations.states[column],
            self._cells[index].coefficients[column][:NODES],
        )
        for node in _INNER:
            residual = SumExpression(
                [linear(_TO_BERNSTEIN[node], values), -self.model.bound[column, side]]
            )
            part.add(self.model.path, (name, side, index, node), residual, (side, column), side)

    def _add_ending(self, part: Part, count: int) -> None:
        equations, cells = self.equations, self._cells[:count]
        first = self._point(cells[0].coefficients, 0)
        final = self._point(cells[-1].coefficients, NODES - 1)[: len(equations.states)]
        for name, drifts, start, end in zip(
            equations.states, equations.drifts, first, final, strict=False
        ):
            if not drifts:
                part.add(self.model.dynamics, (name, "closes", count), end - start)
        self._shortest = self.add_ending(part, count, first, final, [cell.terms for cell in cells])

    def _add_pin(self, part: Part, column: int) -> None:
        part.add(
            self.model.condition,
            ("phase", column),
            self._cells[0].coefficients[column][0] - self.model.pin,
        )

    def _add_pulse(self, part: Part, *cells: int) -> None:
        length = SumExpression([self._cells[index].width for index in cells])
        part.add(
            self.model.condition,
            (SHORTEST_PULSE.name, *cells),
            length - self._shortest,
            "pulse",
            LOWER,
        )

    def _arrange(self, shape: ArcShape, mesh: Mesh) -> None:
        """Activate the rows that this mesh needs, and no others."""
        equations, count = self.equations, len(mesh.widths)
        built = [*self._parts()]
        while len(self._cells) < count:
            self._add_cell()
        cells, parts = self._cells[:count], [self._extra("ending", count)]
        opens, anchors = set(mesh.arc_starts.tolist()), set(shape.anchors)
        for index, (cell, levels) in enumerate(zip(cells, mesh.levels.tolist(), strict=True)):
            parts.append(cell.always)
            if index not in opens and index not in anchors:
                parts.append(cell.tied)
            elif not {index, index + 1} <= anchors:
                parts.append(cell.positive)
            if index in opens:
                parts.append(cell.opening)
            else:
                parts += [
                    join for join, level in zip(cell.joins, levels, strict=True) if level == FREE
                ]
            parts += [self._extra("bound", index, *bound) for bound in shape.watched]
        if shape.pinned is not None:
            parts.append(self._extra("pin", shape.pinned))
        if equations.structure.on_off is not None:
            on = mesh.levels[:, equations.controls.index(equations.structure.on_off)] == HIGH
            if on.any() and not on.all():
                parts.append(self._extra("pulse", *np.flatnonzero(on).tolist()))

        old, wanted = {id(part) for part in built}, {id(part): part for part in parts}
        for part in self._parts():
            is_active = id(part) in self._active or id(part) not in old
            if is_active != (id(part) in wanted):
                for row in part.rows:
                    row.deactivate() if is_active else row.activate()
        self._active, self._shape = wanted, shape

        # Inside a cell, a watched bound is imposed by rows in its place.
        columns = np.repeat(np.arange(len(self._counts))[:, None], POINTS, axis=1)
        columns[: len(equations.states), NODES] = UNBOUNDED
        columns[[column for column, _ in shape.watched], 1 : NODES - 1] = UNBOUNDED
        columns = np.tile(columns, (count, 1, 1))
        columns[-1, : len(equations.states), NODES - 1][~equations.drifts] = UNBOUNDED
        self._own = np.tile(self._slots, (count, 1, 1))
        self._own[1:, : len(equations.states), 0] = False
        every = [variable for cell in cells for column in cell.coefficients for variable in column]
        own = self._own[np.tile(self._slots, (count, 1, 1))].tolist()
        variables = [variable for variable, is_own in zip(every, own, strict=True) if is_own]
        times = [self.model.time[index] for index in range(count + 1)]
        self.use(
            parts, variables + times, [*columns[self._own].tolist(), *[UNBOUNDED] * len(times)]
        )

    def _parts(self) -> list[Part]:
        own = [
            [cell.always, cell.opening, cell.tied, cell.positive, *cell.joins]
            for cell in self._cells
        ]
        return [part for parts in own for part in parts] + list(self._extras.values())

    def start_from(self, guess: Candidate, mesh: Mesh, shape: ArcShape) -> None:
        """The guess's path must lie on the mesh."""
        model, problem, sizes = self.model, guess.problem, guess.scales.columns
        states, controls = len(self.equations.states), self.equations.control_slice
        if shape != self._shape:
            with PauseGC():
                self._arrange(shape, mesh)
        assign(
            [model.ratio[index] for index in range(1, len(mesh.widths))],
            mesh.widths[1:] / mesh.widths[:-1],
        )
        bounds = np.column_stack([problem.lower / sizes, problem.upper / sizes])
        assign(model.bound.values(), np.nan_to_num(bounds[:states], posinf=0, neginf=0).ravel())

        scaled = guess.path.values[..., : len(sizes)] / sizes
        if shape.pinned is not None:
            model.pin.value = float(scaled[0, 0, shape.pinned])
        table = (_FROM_PATH @ scaled).transpose(0, 2, 1)
        table[:, controls, :_CUBIC] = (_TO_CUBIC @ scaled[..., controls]).transpose(0, 2, 1)
        pinned = np.zeros(table.shape, dtype=bool)
        for side, level in enumerate((LOW, HIGH)):
            at_level = (mesh.levels == level)[..., None]
            table[:, controls] = np.where(
                at_level, bounds[controls, side, None], table[:, controls]
            )
            pinned[:, controls] |= at_level
        moves = np.full(len(mesh.breaks), np.inf)
        moves[mesh.arc_starts] = STRIDE
        moves[[0, *shape.anchors, -1]] = 0
        reach = np.append(np.where(pinned[self._own], 0, np.inf), moves)
        self.load(guess, np.append(table[self._own], mesh.breaks), reach)

    def read(self, guess: Candidate, mesh: Mesh, values: Array) -> Candidate:
        problem, equations, scales = guess.problem, self.equations, guess.scales
        states, controls, fields = (
            len(equations.states),
            equations.control_slice,
            self.results(guess),
        )
        values, breaks = np.split(values, [-len(mesh.breaks)])
        mesh = mesh.with_widths(np.maximum(np.diff(breaks), 1e-14))

        table = np.zeros(self._own.shape)
        table[self._own] = values
        table[1:, :states, 0] = table[:-1, :states, NODES - 1]
        points = _TO_PATH @ table.transpose(0, 2, 1)
        points[..., controls] = bernstein(_CUBIC - 1, POINTS) @ table[
            :, controls, :_CUBIC
        ].transpose(0, 2, 1)
        points *= scales.columns
        for level, bounds in ((LOW, problem.lower), (HIGH, problem.upper)):
            at_level = (mesh.levels == level)[:, None, :]
            points[..., controls] = np.where(at_level, bounds[controls], points[..., controls])

        path = Path(mesh.breaks, points)
        at_nodes = path.on_grid(NODES)
        _, integrands, residuals = problem.along(at_nodes, path.times(NODES), fields["scalars"])
        steps = problem.length * mesh.widths[:, None, None] * integrands
        rises = lobatto(POINTS).integral @ between_grids(NODES, POINTS) @ steps
        passive, fields["scalars"] = problem.accumulate(rises, fields["scalars"])
        if self.has_duals:
            weights = np.tile(_NODES.weights, (len(mesh.widths), 1))
            fields["costates"] = Path(mesh.breaks, self.costates(weights, scales))
            fields["held"] = self._held(guess, at_nodes, residuals)
            unit = problem.sense * cost_unit(scales)
            fields["slopes"][SHORTEST_PULSE] = float(
                self.duals("pulse").sum() * unit / problem.length
            )
            for position, row in enumerate(equations.rows):
                fields["slopes"][row] += float(
                    self.duals(("first row", position)).sum() * unit / scales.rows[position]
                )
        path = Path(mesh.breaks, np.concatenate([points, passive], axis=-1))
        return Candidate(path=path, mesh=mesh, **fields)

    def _held(self, guess: Candidate, at_nodes: Array, residuals: Array) -> Array:
        """What each cell loses because a coefficient is at a limit while the curve is not."""
        assert self._shape is not None
        problem, scales, cells = guess.problem, guess.scales, len(at_nodes)
        slacks = {
            ("row", position): residuals[..., position] / scales.rows[position]
            for position, row in enumerate(self.equations.rows)
            if row.side != EQUAL
        }
        for column, side in self._shape.watched:
            bound = (problem.lower if side == LOWER else problem.upper)[column]
            slacks[side, column] = (at_nodes[..., column] - bound) / scales.columns[column]
        losses = np.zeros(cells)
        for tag, slack in slacks.items():
            duals = self.duals(tag).reshape(cells, -1)[:, : len(_INNER)]
            products = np.abs(duals * (slack @ _AT_COEFFICIENTS.T))
            # The barrier leaves a product of about IPOPT's tolerance on every row, held or not.
            losses += np.where(products > IPOPT_TOLERANCE, products, 0).sum(axis=1)
        return losses / OBJECTIVE_WEIGHT


def _weighted(weights: list[float], terms: list[Any]) -> Any:
    return SumExpression([weight * term for weight, term in zip(weights, terms, strict=True)])
