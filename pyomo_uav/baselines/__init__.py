"""A FIPS-ED cycle in, other methods' cycles out. ``comparison`` and ``paper`` are the way in."""
