"""Periodic optimal control of any pyomo.dae model. Nothing here knows of aircraft."""
