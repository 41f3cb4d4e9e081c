"""The entry functions, and the results that can save themselves. Only the command line is above."""
