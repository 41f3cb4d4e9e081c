"""Many cases at once: on one core, on several, or on a cluster."""
