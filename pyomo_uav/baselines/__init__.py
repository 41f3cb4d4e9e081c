"""A FIPS-ED cycle in, other methods' cycles out."""
