"""IPOPT for Pyomo: which build to use, and the in-process one as a solver plugin."""
