"""A best cycle in, a flight out, and that flight's log back in as a better case.

piloting: the sawtooth → arduplane: its parameters and missions → measuring: the legs and the fit
"""
