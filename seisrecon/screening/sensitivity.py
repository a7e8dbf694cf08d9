"""One rule for --sensitivity: whatever a trace has beyond the usual counts that many times.

A detector that wants `ratio` times the usual amplitude is thus content with
1 + (ratio - 1) / sensitivity, which never falls to the usual itself.
"""

from dataclasses import dataclass

import numpy as np

from seisrecon.traces import Array


@dataclass(frozen=True)
class Sensitivity:
    """
    >>> Sensitivity(2).amplitude(5), Sensitivity(2).power(25), Sensitivity(2).share(0.2)
    (3.0, 9.0, 0.05)
    """

    factor: float = 1.0

    def amplitude(self, ratio: float) -> float:
        return 1 + (ratio - 1) / self.factor

    def power(self, ratio: float) -> float:
        return float(self.amplitude(ratio**0.5) ** 2)

    def log_power(self, ratios: Array | float) -> Array:
        amplitudes = np.minimum(ratios, 1000, dtype=np.float64) / 2  # past any float32
        return np.float32(2) * np.log1p(np.expm1(amplitudes) / self.factor).astype(np.float32)

    def size(self, fraction: float) -> float:
        """For the amplitude of the noise alone."""
        return fraction / self.factor

    def share(self, fraction: float) -> float:
        """For the noise's part of a trace's power, which can never be all of it."""
        return min(fraction / self.factor**2, (1 + fraction) / 2)

    def correlation(self, least: float) -> float:
        """The part that two traces have in common is what counts more."""
        return float(least / np.hypot(least, self.factor * np.sqrt(1 - least**2)))
