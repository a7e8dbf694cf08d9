"""What is usual in a gather: the amplitudes that spikes and bursts are measured against."""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.envelopes import around, block_quartiles, widen
from seisrecon.screening.neighbours import Neighbours
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array

REACH = 12  # samples on each side that count as nearby
LONGEST_SPIKE = 3  # samples, at most one apart; more are a burst
TALL = 5.0  # times the upper quartile nearby: such a sample is examined
# Noise is measured in peak amplitudes nearby. Above the first size it is always removed, and
# below the second, never.
TOWERING, VISIBLE = 3.0, 0.5
NEGLIGIBLE = 0.01  # of a trace's strength
NEGLIGIBLE_AT_SOURCE = 0.15  # where the source itself rattles and rebounds


@dataclass(frozen=True)
class Levels:
    """Upper quartiles of the amplitude, as (traces, blocks), which hold for a block either way."""

    neighbours: Neighbours
    policy: Policy
    quartiles: Array  # of each block alone
    own: Array
    beside: Array  # the median over the neighbours
    strengths: Array  # (traces,) the highest level, unless a burst could have made it
    negligible: Array  # (traces,) the size under which nothing is touched
    at_source: Array  # (traces,) bool

    @classmethod
    def measure(cls, magnitudes: Array, neighbours: Neighbours, policy: Policy) -> "Levels":
        quartiles = block_quartiles(magnitudes)
        own = widen(quartiles, 1)
        beside = neighbours.median(own)
        highest, highest_beside = own.max(axis=1), beside.max(axis=1)
        strengths = np.minimum(highest, 3 * highest_beside)
        # Samples stored as integers flicker by their smallest step.
        some = magnitudes[:: len(magnitudes) // 16 + 1]
        step = some.min(where=some > 0, initial=strengths.max())
        negligible = np.maximum(policy.size(NEGLIGIBLE) * strengths, max(2.5 * step, 1e-9))
        # A trace at the source towers over the strongest part of the gather, and comes first.
        at_source = (highest > 2 * highest_beside) & (highest_beside > 0.1 * highest_beside.max())
        at_source &= own.argmax(axis=1) <= beside.argmax(axis=1)
        # Its coda is stronger than they are too, as the arrivals that follow a burst are not.
        at_source &= np.count_nonzero(quartiles > highest_beside[:, None], axis=1) >= 2
        negligible = np.maximum(negligible, NEGLIGIBLE_AT_SOURCE * highest * at_source)
        return cls(neighbours, policy, quartiles, own, beside, strengths, negligible, at_source)


def borders_a_mute(traces: Array, rows: Array, first: Array, last: Array) -> Array:
    """Whether each stretch has zeros on one side only: the step there is not noise."""
    before = ~around(traces, rows, first - 4, 1).any(axis=1)
    after = ~around(traces, rows, last + 4, 1).any(axis=1)
    return before != after
