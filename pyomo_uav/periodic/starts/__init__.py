"""A Problem in, the Candidates to start from out: guesses, and the steady state's swings."""

from pyomo_uav.periodic.starts.guesses import from_arcs, from_candidate, from_values, steady_path
from pyomo_uav.periodic.starts.multistart import without_a_guess
from pyomo_uav.periodic.starts.steady import FrequencyTest, solve_steady
