"""The aircraft: its case, its physics, level flight, and the search for its best cycle."""
