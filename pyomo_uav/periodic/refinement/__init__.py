"""A rough cycle in, an exact and checked one out: solve, estimate, decide, apply.

There is one loop. Its cells move with the switch times, or stay fixed where data have breakpoints.
"""

from pyomo_uav.periodic.refinement.control_bounds import control_bounds
from pyomo_uav.periodic.refinement.decision import Request
from pyomo_uav.periodic.refinement.estimates import estimate
from pyomo_uav.periodic.refinement.fixed_cells import (
    first_breaks,
    needs_fixed_cells,
    solve_on_fixed_cells,
)
from pyomo_uav.periodic.refinement.moving_cells import solve_on_arcs
from pyomo_uav.periodic.refinement.schedule import first_mesh, switched_controls
