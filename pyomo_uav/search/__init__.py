"""An aircraft's Case in, its best cycle over all the allowed periods out, as Found."""

from pyomo_uav.search.best import LONGER, Found, search
from pyomo_uav.search.burns import (
    BURN,
    GLIDE,
    LEVEL,
    SAMPLES,
    THROTTLED,
    heights_of,
    modes,
    shortest_run,
)
from pyomo_uav.search.solves import LEAST_SAVING, Settings
