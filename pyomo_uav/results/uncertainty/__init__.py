"""A case's doubts in; many aircraft that it could be, and what a cycle saves on each, out.

Everything is steady flight on arrays, with one row for each aircraft, so that hundreds of them
take a small part of one solve.
"""

from pyomo_uav.results.uncertainty.draws import DRAWS, Prior, doubts_of, normal_scores
from pyomo_uav.results.uncertainty.savings import BestSawtooth, FlownCycle, Savings
from pyomo_uav.results.uncertainty.variants import Variants
