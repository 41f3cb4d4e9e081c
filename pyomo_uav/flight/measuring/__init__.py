"""Logged flights in; their legs, the saving that they show and the case that explains them out."""

from pyomo_uav.flight.measuring.fit import predicted
from pyomo_uav.flight.measuring.legs import CLIMB, GLIDE, LEVEL, Leg
from pyomo_uav.flight.measuring.log import STEP, FlightLog
from pyomo_uav.flight.measuring.measured import Measured
from pyomo_uav.flight.measuring.track import Track
