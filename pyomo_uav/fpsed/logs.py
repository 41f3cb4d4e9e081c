"""Edges in a log, whose rows may have gaps between them, or come only when the value changes."""

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.fpsed.detect import detect_edges
from pyomo_uav.fpsed.edges import Edges
from pyomo_uav.support.arrays import Array

# A step this many times the usual one is a gap.
_GAP = 5.0
# Written on change: so many of the rows change level, each so near a level, at steps this uneven.
_CHANGING, _AT_A_LEVEL, _UNEVEN = 0.7, 0.1, 1.5
# A duty cycle that is less sure than this, as a share of itself, gets a note.
_UNSURE = 0.1
_GAPS_NAMED = 3
# A level with a smaller share of the samples is suspect, and so few in a row are no pulse.
_RARE, _WILD_SAMPLES = 0.03, 5
# What loggers write when they have no reading.
_NO_READING = {9999, 99999, 32767, 32768, 65535}


def edges_of_log(samples: Array, times: Array, period: float | None) -> tuple[Edges, list[str]]:
    """The edges, and a sentence on each thing that makes them less sure than they look."""
    present = np.isfinite(samples)
    values, at = (samples, times) if present.all() else (samples[present], times[present])
    if on_change := _edges_if_logged_on_change(values, at, period, is_sparse=present.mean() < 0.5):
        return on_change, [
            "The rows come when a value changes, so each is taken to hold until the next."
        ]
    edges, notes = _without_outliers(detect_edges(samples, period, times=times), values, at, period)
    steps = np.diff(at)
    before = np.searchsorted(at, edges.times[edges.times < at[-1]], side="right") - 1
    usual = float(np.median(steps))
    gaps = np.unique(before[steps[before] > _GAP * usual])
    for gap in gaps[:_GAPS_NAMED]:
        notes.append(
            f"An edge lies in a gap of {steps[gap]:.6g} with no samples, from {at[gap]:.12g} to "
            f"{at[gap + 1]:.12g}. It may be anywhere in it."
        )
    if len(gaps) > _GAPS_NAMED:
        notes.append(f"So do {len(gaps) - _GAPS_NAMED} more.")
    # At even steps, the errors of rising and falling edges cancel.
    doubt = steps[before].sum() / 2 / (edges.end - edges.start)
    is_uneven = np.ptp(steps[before]) > usual / 2 if len(before) else False
    if (is_uneven or len(gaps)) and doubt > _UNSURE * min(edges.duty_cycle, 1 - edges.duty_cycle):
        notes.append(
            f"The rows are too far apart to tell the duty cycle within {doubt:.0%}. "
            "If they are written only on change, each edge is at the row after it."
        )
    return edges, notes


def _without_outliers(
    edges: Edges, values: Array, times: Array, period: float | None
) -> tuple[Edges, list[str]]:
    """A few wild samples, such as a logger's 65535, can pass for one of the two levels."""
    is_high = values > (edges.low + edges.high) / 2
    rare, level = (is_high, edges.high) if edges.duty_cycle < 0.5 else (~is_high, edges.low)
    if rare.mean() > _RARE:
        return edges, []
    try:
        within = detect_edges(np.where(rare, np.nan, values), period, times=times)
    except InputError:
        return edges, []
    are_brief = rare.sum() <= _WILD_SAMPLES * len(edges) / 2
    if (are_brief or abs(level) in _NO_READING) and len(within) > len(edges):
        return within, [f"{rare.sum()} samples near {level:.6g} were left out as outliers."]
    return edges, [
        f"Apart from {rare.sum()} samples near {level:.6g}, the signal also switches between "
        f"{within.low:.6g} and {within.high:.6g}. If those few are faults, empty their cells."
    ]


def _edges_if_logged_on_change(
    values: Array, times: Array, period: float | None, is_sparse: bool
) -> Edges | None:
    """A log that is written on change has its edges at its rows, and not between them."""
    if len(values) < 4 or not (step := np.ptp(values)):
        return None
    is_high = values > values.min() + step / 2
    changes = np.flatnonzero(is_high[1:] != is_high[:-1]) + 1
    steps = np.diff(times)
    unevenness = np.quantile(steps, 0.9) / np.quantile(steps, 0.1)
    # The last row often only marks the end. With two channels, half the rows are the other's.
    changing = len(changes) / (len(values) - 2)
    is_on_change = changing >= _CHANGING and (unevenness >= _UNEVEN or is_sparse)
    if len(changes) < 2 or not (is_on_change or (changing >= _CHANGING / 2 and unevenness >= _GAP)):
        return None
    low, high = (float(np.median(values[side])) for side in (~is_high, is_high))
    if np.abs(values - np.where(is_high, high, low)).max() >= _AT_A_LEVEL * step:
        return None
    if period is not None and is_high[0] != is_high[-1]:
        changes = np.append(0, changes)
    end = times[-1] if period is None else times[0] + period
    return Edges(
        times[changes], is_high[changes], low, high, float(times[0]), float(end), period is not None
    )
