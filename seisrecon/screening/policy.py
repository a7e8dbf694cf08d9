"""What counts as an outlier: the one place where --sensitivity and the --find-* switches act.

Every detector, in the screen or in a method, compares something with what is usual nearby, and has
a ratio past which that is noise. It passes the ratio through a `Policy`, and asks it whether its
kind of fault is sought at all.

Whatever a trace has beyond the usual counts `sensitivity` times. So a detector that wants `ratio`
times the usual amplitude is content with 1 + (ratio − 1) / sensitivity, which stays above one.
"""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.reasons import NARROW_BANDS, WHOLLY_REPLACED, Reason
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

SWITCHES = {
    "find_spikes": (Reason.SPIKES,),
    "find_bursts": (Reason.BURST,),
    "find_narrow_bands": NARROW_BANDS,
    "find_reversed": (Reason.REVERSED,),
    "find_gains": (Reason.WRONG_GAIN,),
    "find_noisy_traces": (*WHOLLY_REPLACED, Reason.PARTLY_NOISY),
}


@dataclass(frozen=True)
class Policy:
    """
    >>> policy = Policy.of(RepairOptions(sensitivity=2, find_narrow_bands=False))
    >>> policy.amplitude(5), policy.power(25), policy.fraction(0.2)
    (3.0, 9.0, 0.05)
    >>> policy.seeks(np.array([Reason.HUM, Reason.NOISY])).tolist()
    [False, True]
    """

    sensitivity: float = 1.0
    ignored: tuple[Reason, ...] = ()

    @classmethod
    def of(cls, options: RepairOptions) -> "Policy":
        off = [reasons for name, reasons in SWITCHES.items() if not getattr(options, name)]
        return cls(options.sensitivity, tuple(reason for reasons in off for reason in reasons))

    def seeks(self, reasons: Array | int) -> Array:
        """Whether the switch for each reason is on."""
        table = np.ones(len(Reason), bool)
        table[list(self.ignored)] = False
        return np.asarray(table[reasons])

    def amplitude(self, ratio: float) -> float:
        """The limit for a ratio of amplitudes."""
        return 1 + (ratio - 1) / self.sensitivity

    def power(self, ratio: float) -> float:
        """The limit for a ratio of powers."""
        return float(self.amplitude(ratio**0.5) ** 2)

    def log_power(self, ratios: Array | float) -> Array:
        """The same in natural logarithms."""
        amplitudes = np.minimum(ratios, 1000, dtype=np.float64) / 2  # past any float32
        return np.float32(2) * np.log1p(np.expm1(amplitudes) / self.sensitivity).astype(np.float32)

    def size(self, fraction: float) -> float:
        """The limit for the amplitude of the noise alone, as a fraction of the signal's."""
        return fraction / self.sensitivity

    def fraction(self, fraction: float) -> float:
        """The limit for the noise's fraction of a trace's power, which is never all of it."""
        return min(fraction / self.sensitivity**2, (1 + fraction) / 2)

    def correlation(self, least: float) -> float:
        """The least correlation, if what two traces have in common counts `sensitivity` times."""
        return float(least / np.hypot(least, self.sensitivity * np.sqrt(1 - least**2)))


DEFAULT_POLICY = Policy()
