"""Importing this module registers 'dae.fourier' and 'ipopt_embedded' with Pyomo."""

import pyomo_uav.periodic.collocation.transformation
import pyomo_uav.solvers.embedded  # noqa: F401
