"""A file as people save it in, a Table of text cells out, with its numbers and units."""

from pyomo_uav.files.tables.headers import (
    LONGEST,
    bracketed,
    key_of,
    marked_ending,
    unit_if_named,
    words_of,
)
from pyomo_uav.files.tables.numbers import NumberError, Numbers, is_number, starts_with_number
from pyomo_uav.files.tables.table import (
    LINES_SAMPLED,
    SPACES,
    Line,
    SizeLimit,
    Table,
    as_cell,
    from_cell,
    numeric_rows,
    read_table,
)
from pyomo_uav.files.tables.text import read_text
from pyomo_uav.files.tables.units import UnitError, factor_to, fits, is_unit
