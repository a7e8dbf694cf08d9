"""Field conditions: stations that differ, ambient noise, swell and ground roll.

A recorded trace is S(f) R(f) (signal + ground roll) + ambient noise + swell. The source's term S
and the receiver's term R each have the form

    exp(gain + tilt · log(f / f₀) + i · phase − 2πi f · delay)

where f₀ is the data's mean frequency. A station's terms are drawn from its position and the seed,
so they are the same in every shot, and in every part of a file.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.random import Generator

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.gridding.selection import live_traces
from seisrecon.geometry.planar import as_points
from seisrecon.settings.synthesis import FieldOptions
from seisrecon.synthetic.damage import choose, uniform_pair
from seisrecon.traces import Array, Sampling, TraceTable

NEPERS = math.log(10) / 20  # in one dB
LOWEST_TILTED = 0.1  # of f₀; the tilt is level below it, since log f has no limit at zero
SWELL_HERTZ = (1.0, 8.0)
SWELL_CHANNELS = 6  # neighbours that one swell disturbs
SWELL_SIZES = (3.0, 15.0)  # times the data's RMS
SWELL_TONES = 16
# Hz, phase velocity and group velocity in m/s. Longer waves reach deeper, and so run faster.
GROUND_ROLL = ((6.0, 520.0, 400.0), (9.0, 420.0, 310.0), (12.0, 360.0, 260.0))
GROUND_ROLL_NEAR = 50.0  # metres, beyond which it spreads as a cylindrical wave


class Stations(NamedTuple):
    """For each trace, the points x + iy that identify its two stations, and its offset."""

    source: Array
    receiver: Array
    offset: Array  # metres

    @classmethod
    def at(cls, source: Array, receiver: Array) -> "Stations":
        return cls(source, receiver, np.abs(receiver - source))

    @classmethod
    def of_table(cls, table: TraceTable) -> "Stations":
        """Without coordinates, the record and channel numbers tell the stations apart."""
        frame = live_traces(table).frame("receiver")
        if not (table.source.any() and table.receiver.any()):
            record, channel = table.words["record"], table.words["channel"]
            channel = channel if channel.any() else np.arange(len(table))
            return cls(record + 0j, channel + 0j, np.abs(table.words["offset"]) * frame.unit)
        if table.units == "degrees":
            return cls.at(frame.to_plane(table.source), frame.to_plane(table.receiver))
        return cls.at(frame.unit * as_points(table.source), frame.unit * as_points(table.receiver))

    @classmethod
    def of_cells(cls, grid: Grid, cells: Array) -> "Stations":
        index = np.unravel_index(cells, grid.shape)
        points = {role: np.zeros(len(cells), complex) for role in "srmh"}
        for axis, along in zip(grid.axes, index, strict=True):
            points[axis.name[0]] += axis.positions[along] * (1 if axis.name[1] == "x" else 1j)
        if "mx" in grid.names:
            return cls.at(points["m"] - points["h"] / 2, points["m"] + points["h"] / 2)
        return cls.at(points["s"], points["r"] if "rx" in grid.names else points["s"] + points["h"])

    def take(self, rows: Array) -> "Stations":
        return Stations(*(column[rows] for column in self))


@dataclass(frozen=True)
class Levels:
    """The strength of the clean data, against which noise is scaled."""

    peak: float
    power: Array  # the mean of |rfft|² over the traces; of a slice, the mean of |value|²
    rms: float
    traces: int

    @classmethod
    def of(cls, traces: Array) -> "Levels":
        moduli = np.abs(traces)
        spectra = moduli if np.iscomplexobj(traces) else np.abs(scipy.fft.rfft(traces))
        power = np.square(spectra, dtype=float).mean(axis=0)
        rms = math.sqrt(np.square(moduli, dtype=float).mean())
        return cls(float(moduli.max()), power, rms, len(traces))

    def __add__(self, other: "Levels") -> "Levels":
        weights = [self.traces, other.traces]
        power = np.average([self.power, other.power], axis=0, weights=weights)
        rms = math.sqrt(np.average([self.rms**2, other.rms**2], weights=weights))
        return Levels(max(self.peak, other.peak), power, rms, sum(weights))


class FieldConditions:
    """Turns clean traces into recorded ones."""

    def __init__(
        self, options: FieldOptions, sampling: Sampling, levels: Levels, seed: int
    ) -> None:
        if sampling.is_slice:
            raise InputError("it is one frequency slice, and field conditions need traces in time")
        if sampling.dt is None:
            raise InputError("field conditions need the sample interval; give --dt")
        self.options, self.levels, self.seed, self.dt = options, levels, seed, sampling.dt
        self.times = sampling.delay + sampling.dt * np.arange(sampling.count)

    def record(self, traces: Array, stations: Stations, rng: Generator) -> Array:
        """New (n, samples) float32 traces. Neighbouring rows count as neighbouring channels."""
        options, out = self.options, traces.astype(np.float32)
        if options.ground_roll:
            out += options.ground_roll * self.levels.peak * self._ground_roll(stations.offset)
        if options.station_delays or options.station_gains or options.coupling:
            out = self._through_stations(out, stations)
        if options.ambient_noise:
            out += options.ambient_noise * self.levels.rms * self._ambient(stations.receiver, rng)
        if options.swell:
            runs = choose(-(-len(out) // SWELL_CHANNELS), options.swell, rng)
            rows = np.flatnonzero(np.isin(np.arange(len(out)) // SWELL_CHANNELS, runs))
            out[rows] += self.levels.rms * self._swell(len(rows), rng)
        return out

    def _normal(self, points: Array, draw: int) -> Array:
        """A standard normal number for each point, as a column, by the Box-Muller transform."""
        first, second = uniform_pair(points, (self.seed + 1) * 1_000_003 + 7919 * draw)
        return (np.sqrt(-2 * np.log1p(-first)) * np.cos(2 * np.pi * second))[:, None]

    def _through_stations(self, traces: Array, stations: Stations) -> Array:
        """Filter (n, samples) traces by their sources' and receivers' terms, S(f) R(f)."""
        options, count = self.options, traces.shape[1]
        delay, gain, phase, tilt = (
            self._normal(stations.source, draw) + self._normal(stations.receiver, draw + 4)
            for draw in range(4)
        )
        # A delay of a whole record empties the trace, so twice its length cannot wrap round.
        delay = np.clip(options.station_delays * delay, -count * self.dt, count * self.dt)
        length = scipy.fft.next_fast_len(2 * count, real=True)
        hertz, power = scipy.fft.rfftfreq(length, self.dt), self.levels.power
        centre = np.average(scipy.fft.rfftfreq(count, self.dt), weights=power)
        log_frequency = np.log(np.maximum(hertz / max(centre, hertz[1]), LOWEST_TILTED))
        exponent = (
            NEPERS * options.station_gains * gain
            + options.coupling * (tilt * log_frequency + 1j * phase)
            - 2j * np.pi * hertz * delay
        )
        spectra = scipy.fft.rfft(traces, length) * np.exp(exponent.astype(np.complex64))
        return np.ascontiguousarray(scipy.fft.irfft(spectra, length)[:, :count])

    def _ambient(self, receivers: Array, rng: Generator) -> Array:
        """Noise with the data's spectrum, whose expected power over all receivers is one."""
        count, spread = len(self.times), NEPERS * self.options.noise_spread
        colour = np.sqrt(self.levels.power / count) / self.levels.rms
        white = scipy.fft.rfft(rng.standard_normal((len(receivers), count), np.float32))
        strength = np.exp(spread * self._normal(receivers, 8) - spread**2)
        return strength * scipy.fft.irfft(white * colour, count)

    def _swell(self, count: int, rng: Generator) -> Array:
        """A sum of tones, so that a record of any length holds only the band of swell."""
        hertz = rng.uniform(*SWELL_HERTZ, (SWELL_TONES, count, 1))
        phases = rng.uniform(0, 2 * np.pi, hertz.shape)
        tones = (np.cos(2 * np.pi * f * self.times + p) for f, p in zip(hertz, phases, strict=True))
        return rng.uniform(*SWELL_SIZES, (count, 1)) * math.sqrt(2 / SWELL_TONES) * sum(tones)

    def _ground_roll(self, offsets: Array) -> Array:
        """Gaussian wave packets, with a joint peak of one at the source. None reaches 20 Hz."""
        offsets, out = offsets[:, None], np.zeros((len(offsets), len(self.times)))
        times = self.times - 1 / GROUND_ROLL[0][0]  # the longest packet starts at the shot
        for hertz, phase_speed, group_speed in GROUND_ROLL:
            envelope = np.exp(-((hertz * (times - offsets / group_speed) / 1.2) ** 2))
            out += envelope * np.cos(2 * np.pi * hertz * (times - offsets / phase_speed))
        return out / (len(GROUND_ROLL) * np.sqrt(1 + offsets / GROUND_ROLL_NEAR))
