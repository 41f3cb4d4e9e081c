"""Files as people save them: cases, polars, signals and run folders."""
