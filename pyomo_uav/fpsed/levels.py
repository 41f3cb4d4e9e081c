"""The two levels of a measured signal and its noise, or the reason that it has no two levels."""

from typing import NamedTuple

import numpy as np

from pyomo_uav.fpsed.edges import NotTwoLevelError
from pyomo_uav.support.arrays import Array

# A median of this many samples is far more exact than any noise requires.
_SAMPLES_PER_STATISTIC = 20_000
# Noise, as a share of the step, beyond which the two levels are one broad band.
_MOST_NOISE = 0.3
# A sample is "at" a level within this share of the step, plus the noise.
_FLAT = 0.08
# A sine spends 15% of its time this near its two medians, and a square wave nearly all of it.
_LEAST_FLAT_SHARE = 0.5
# The share of the samples that a plateau away from both levels needs to count as a third.
_THIRD_LEVEL_SHARE = 0.03
# A plateau without noise is this thin, as a share of the step.
_NARROWEST = 0.01
# Two estimates of one noise may differ by this factor in a short or a filtered signal.
_SLACK = 2.0
# Noise changes side as often as shuffled samples do. Pulses of three samples reach 0.67 of that.
_NOISE_LIKE = 0.75
# With fewer changes of side than this, that comparison says nothing.
_FEWEST_CHANGES = 10


class Levels(NamedTuple):
    """``noise`` is a standard deviation, as a share of the step between the levels."""

    low: float
    high: float
    noise: float


def find_levels(samples: Array, known: tuple[float, float] | None = None) -> Levels:
    """The medians on each side of the separation line, unless the levels are known."""
    if known is not None:
        return _confirmed(samples, *known, known=True)
    if np.ptp(samples) == 0:
        raise NotTwoLevelError("it is constant")
    # A spike must not set the separation line, unless lone samples are all the pulses there are.
    before, here, after = samples[:-2], samples[1:-1], samples[2:]
    despiked = np.maximum(np.minimum(before, here), np.minimum(np.maximum(before, here), after))
    refusals = []
    for source in (despiked, samples):
        if np.ptp(source) > 0:
            try:
                return _confirmed(samples, *_medians(samples, (source.min() + source.max()) / 2))
            except NotTwoLevelError as refusal:
                refusals.append(refusal)
    raise refusals[0]


def _thinned(values: Array) -> Array:
    # Drawn at random, since a fixed stride could lock onto the signal's own period.
    if len(values) <= _SAMPLES_PER_STATISTIC:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=_SAMPLES_PER_STATISTIC)]


def _medians(samples: Array, separation: float) -> tuple[float, float]:
    for _ in range(2):
        above = samples > separation
        low, high = (float(np.median(_thinned(samples[side]))) for side in (~above, above))
        separation = (low + high) / 2
    return low, high


def _confirmed(samples: Array, low: float, high: float, known: bool = False) -> Levels:
    above = samples > (low + high) / 2
    changes = np.count_nonzero(above[1:] != above[:-1])
    share = np.count_nonzero(above) / len(samples)
    if changes >= max(_FEWEST_CHANGES, _NOISE_LIKE * 2 * share * (1 - share) * len(samples)):
        raise NotTwoLevelError("it changes side from sample to sample, as noise does")

    picks = _thinned(np.arange(1, len(samples) - 1))
    before, here, after = ((samples[picks + shift] - low) / (high - low) for shift in (-1, 0, 1))
    steps = np.abs(after - here)[above[picks] == above[picks + 1]]
    # The median step of Gaussian noise is 0.954 σ.
    noise = float(np.median(steps)) / 0.954 if steps.size else 0.0
    if noise > _MOST_NOISE:
        raise NotTwoLevelError("its noise is as large as any step in it")

    # A ramp has large steps and no noise, which only its second differences show.
    # Their median is 1.652 σ.
    bends = np.abs(after - 2 * here + before)[(above[picks - 1] == above[picks + 1])]
    jitter = min(noise, _SLACK * float(np.median(bends)) / 1.652) if bends.size else noise
    tolerance = _FLAT + 2 * jitter
    for side, level in ((~above, low), (above, high)):
        offsets = np.abs(_thinned(samples[side]) - level) / (high - low)
        # With known levels, a few fractional samples may be all that one side has.
        if len(offsets) > 3 * known and np.mean(offsets <= tolerance) < _LEAST_FLAT_SHARE:
            raise NotTwoLevelError("it varies gradually, and does not rest at two values")

    resting = (np.abs(after - here) <= tolerance / 2) & (np.abs(before - here) <= tolerance / 2)
    elsewhere = np.sort(here[resting & (np.minimum(abs(here), abs(here - 1)) > 1.5 * tolerance)])
    # Slow edges also leave samples between the levels, but spread over the whole step.
    narrow = max(4 * jitter, _NARROWEST)
    for width, of_those in ((tolerance, 0.6), (narrow, 4 * narrow)):
        crowds = np.searchsorted(elsewhere, elsewhere + width) - np.arange(len(elsewhere))
        least = max(3, _THIRD_LEVEL_SHARE * len(here), of_those * len(elsewhere))
        if crowds.size and crowds.max() > least:
            third = low + (high - low) * (elsewhere[np.argmax(crowds) + crowds.max() // 2])
            raise NotTwoLevelError(f"it also rests at a third level, near {third:.4g}")
    return Levels(low, high, noise)
