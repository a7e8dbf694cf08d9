"""Units of time, length and angle: how files spell them, and the one place that converts them."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from seisrecon.formats.headers.coordinates import DMS, to_degrees
from seisrecon.geometry.map_frame import FOOT
from seisrecon.traces import Array

MapUnits = Literal["metres", "feet", "degrees"]  # those that a survey is kept in


@dataclass(frozen=True)
class Unit:
    name: str
    system: Literal["seconds", "metres", "feet", "degrees"]
    size: float  # in seconds, metres or degrees

    @property
    def is_length(self) -> bool:
        return self.system in ("metres", "feet")


_SPELLINGS = {
    Unit("seconds", "seconds", 1.0): "s sec second",
    Unit("milliseconds", "seconds", 1e-3): "ms msec millisec millisecond",
    Unit("microseconds", "seconds", 1e-6): "us µs μs usec µsec μsec microsec microsecond",
    Unit("nanoseconds", "seconds", 1e-9): "ns nsec nanosec nanosecond",
    Unit("metres", "metres", 1.0): "m metre meter",
    Unit("kilometres", "metres", 1e3): "km kilometre kilometer",
    Unit("centimetres", "metres", 1e-2): "cm centimetre centimeter",
    Unit("millimetres", "metres", 1e-3): "mm millimetre millimeter",
    Unit("inches", "metres", 0.0254): "inch inches",
    Unit("feet", "feet", FOOT): "ft foot feet intft internationalfoot internationalfeet",
    Unit("US survey feet", "feet", 1200 / 3937): (
        "usft ftus usfoot usfeet footus surveyfoot surveyfeet ussurveyfoot ussurveyfeet"
    ),
    Unit("kilofeet", "feet", 1e3 * FOOT): "kft",
    Unit("yards", "feet", 3 * FOOT): "yd yard",
    Unit("miles", "feet", 5280 * FOOT): "mi mile",
    Unit("degrees", "degrees", 1.0): "° deg degree",
    Unit("arc-seconds", "degrees", 1 / 3600): "arcsec arcsecond",
    Unit("radians", "degrees", 180 / math.pi): "rad radian",
    Unit("dms", "degrees", 1.0): "dms",  # ±DDDMMSS.ss
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
SECOND, MILLISECOND, METRE, DEGREE = (_UNITS[word] for word in ("s", "ms", "m", "deg"))
TIME_UNITS = [unit for unit in _SPELLINGS if unit.system == "seconds"]


def parse_unit(text: str | None) -> Unit | None:
    """None if the text names no unit that is known.

    >>> [parse_unit(text).name for text in ("METERS", "degrees_east", "ms since 2020-01-01")]
    ['metres', 'degrees', 'milliseconds']
    """
    word = re.sub(r" since .*|(?<=degree)s?_?(east|north|e|n)$|[\s_.-]", "", (text or "").lower())
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def split_unit(label: str) -> tuple[str, Unit | None]:
    """A label without the unit that ends it, and that unit.

    >>> [(name, unit.name) for name, unit in map(split_unit, ["Source X (ft)", "rx_km"])]
    [('Source X', 'feet'), ('rx', 'kilometres')]
    """
    found = re.fullmatch(r"(.+?)(?:\s*[(\[](.*)[)\]]|[\s_/]+([^\s_/()\[\]]{2,}|m|°))\s*", label)
    unit = found and parse_unit(found[2] or found[3])
    return (found[1], unit) if found and unit else (label, None)


def last_unit(text: str) -> Unit | None:
    """The unit of length or angle that a phrase names last, in up to three words.

    >>> [last_unit(text).name for text in ("Units (m or ft): US survey feet;", "INDIAN YARDS")]
    ['US survey feet', 'yards']
    """
    words = re.findall(r"[^\W\d_]+", text)
    for stop in range(len(words), 0, -1):
        for start in range(max(stop - 3, 0), stop):
            if (unit := parse_unit("".join(words[start:stop]))) and unit.system != "seconds":
                return unit
    return None


def unit_of_size(metres: float) -> Unit | None:
    """The unit of length that is so many metres, as nearly as the world's feet and yards agree."""
    lengths = (unit for unit in _SPELLINGS if unit.is_length)
    return next((unit for unit in lengths if math.isclose(unit.size, metres, rel_tol=1e-4)), None)


def convert(values: Array, unit: Unit, to: str) -> Array:
    """Values in the unit of the system `to`. Lengths and angles do not convert to each other.

    >>> convert(np.array([0.5]), parse_unit("km"), "feet").round(1).tolist()
    [1640.4]
    """
    if unit.name == "dms":
        return to_degrees(values, np.array(DMS))
    factor = unit.size / (FOOT if to == "feet" else 1.0)
    # A survey in feet does not say which foot, so it is taken to have the other file's.
    with np.errstate(over="ignore", invalid="ignore"):
        return values if math.isclose(factor, 1, rel_tol=1e-5) else values * factor


def map_units(unit: Unit) -> MapUnits:
    """The units in which a survey with such coordinates is kept."""
    assert unit.system != "seconds"
    return unit.system
