"""The methods before FIPS-ED, and the paper as printed. None of these is ever a default."""
