"""Values that may be automatic, fixed, or vary with frequency."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Annotated, Any

from pydantic import PlainValidator


def _number(value: Any, expected: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise ValueError(f"expected {expected}")
    return number


def _rank(value: Any) -> int:
    expected = "auto or a whole number from 1 up"
    number = _number(value, expected)
    if number < 1 or not number.is_integer():
        raise ValueError(f"expected {expected}")
    return int(number)


def _weight(value: Any) -> float:
    return _number(value, "auto or a number from 0 up")


def _radius(value: Any) -> float | str:
    expected = "auto, a number from 0 up, or a percentage under 100%"
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return _number(value, expected)
    percent = _number(value.strip()[:-1], expected)
    if percent >= 100:
        raise ValueError(f"expected {expected}")
    return f"{percent:.12g}%"


def _scheduled(parse: Callable[[Any], Any]) -> PlainValidator:
    def validate(value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "auto":
            return "auto"
        if isinstance(value, str) and ":" in value:
            pairs = [pair.partition(":")[::2] for pair in value.split(",")]
        elif isinstance(value, Mapping) and value:
            pairs = list(value.items())
        else:
            return parse(value)
        points = {_number(hertz, "frequencies in Hz"): parse(point) for hertz, point in pairs}
        if len(points) < len(pairs):
            raise ValueError("a frequency is given twice")
        if len({type(point) for point in points.values()}) > 1:
            raise ValueError("give percentages at all frequencies or at none")
        return dict(sorted(points.items()))

    return PlainValidator(validate)


# Each is "auto", one value, or a dict from Hz to values.
Rank = Annotated[Any, _scheduled(_rank)]
Weight = Annotated[Any, _scheduled(_weight)]
Radius = Annotated[Any, _scheduled(_radius)]


def is_share(value: Any) -> bool:
    """Whether the value is a percentage."""
    first = next(iter(value.values())) if isinstance(value, Mapping) else value
    return isinstance(first, str) and first.endswith("%")


def value_at(value: Any, hertz: float) -> float | None:
    """The value at one frequency: linear between points, level beyond them, None for auto.

    >>> value_at({10: 20, 30: 60}, 15), value_at("2%", 15), value_at("auto", 15)
    (30.0, 0.02, None)
    """
    if value == "auto":
        return None
    if not isinstance(value, Mapping):
        return float(value[:-1]) / 100 if is_share(value) else float(value)
    points = [(at, value_at(point, at) or 0.0) for at, point in value.items()]
    for (low, first), (high, second) in pairwise(points):
        if low <= hertz <= high:
            return first + (second - first) * (hertz - low) / (high - low)
    return points[0 if hertz < points[0][0] else -1][1]
