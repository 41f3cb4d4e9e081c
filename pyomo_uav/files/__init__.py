"""Files in, cases, polars and signals out; and results in, output folders out.

``tables`` turns any file into cells, for ``cases``, ``polars`` and ``logs``. ``folders`` and
``csv_output`` write, ``runs`` reads a run again, and ``examples`` finds the shipped aircraft.
"""
