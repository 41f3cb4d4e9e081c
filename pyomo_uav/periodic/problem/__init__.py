"""A Reading in, a Problem in standard form out. A Candidate is a cycle for it, on a Mesh."""

from pyomo_uav.periodic.problem.candidate import Candidate, Multipliers
from pyomo_uav.periodic.problem.equations import Equations, start_of
from pyomo_uav.periodic.problem.mesh import Mesh
from pyomo_uav.periodic.problem.polynomials import Path, bernstein, between_grids, lagrange, lobatto
from pyomo_uav.periodic.problem.problem import Problem, Scales
from pyomo_uav.periodic.problem.symbolic import OnArrays, OnPyomo, integrated, stack
from pyomo_uav.periodic.problem.ties import Tie
