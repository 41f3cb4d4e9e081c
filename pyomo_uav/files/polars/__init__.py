"""A polar file in, a Polar out, and back."""

from pyomo_uav.files.polars.polar_file import polar_text, read_polar
