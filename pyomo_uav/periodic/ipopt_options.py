"""IPOPT's options for three kinds of start. The models are scaled, with a cost of about 100."""

from __future__ import annotations

import math
from typing import Any

IPOPT_TOLERANCE = 1e-8
_ALWAYS = {
    "tol": IPOPT_TOLERANCE,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 8,
    "max_iter": 300,
    "bound_relax_factor": 1e-10,
    "nlp_scaling_method": "none",
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")

# IPOPT's own first barrier would push a guess to the middle of its bounds: into the steady trap.
FROM_A_GUESS = {**_ALWAYS, "mu_init": 1e-3}
FROM_MULTIPLIERS = {**_ALWAYS, "warm_start_init_point": "yes", "mu_init": 1e-7, "max_iter": 20} | {
    f"warm_start_{push}": 1e-7 for push in (*_PUSHES, "mult_bound_push")
}


def from_nearby(distance: float = 1e-4) -> dict[str, Any]:
    """For a start without multipliers whose objective is about this far from the answer's.

    A barrier much above that distance would slide the arcs away from where they were refined.
    """
    barrier = 10.0 ** round(math.log10(min(max(10 * distance, 1e-8), 1e-4)))
    pushes = dict.fromkeys(_PUSHES, max(barrier, 1e-5))
    return {**_ALWAYS, "mu_init": barrier, "bound_mult_init_method": "mu-based", **pushes}
