"""FPSED: the edges and levels of a two-level signal. Needs NumPy alone.

``arcs`` reads a solver's samples, and ``logs`` a measured signal with its times.
"""

from pyomo_uav.fpsed.detect import detect_edges
from pyomo_uav.fpsed.edges import Edges, NotTwoLevelError
from pyomo_uav.fpsed.paper import PaperMethod

__all__ = ["Edges", "NotTwoLevelError", "PaperMethod", "detect_edges"]
