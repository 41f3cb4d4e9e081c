"""A grid of cases in, one row for each out, on one core or a cluster."""
