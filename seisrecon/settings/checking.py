"""Fill a group of options from what the user gave, or say what is wrong with it."""

import difflib
import re
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from seisrecon.errors import InputError
from seisrecon.settings.base import Options, flag

Model = TypeVar("Model", bound=Options)

LONGEST_QUOTED = 200  # characters of a wrong value


def _suggestion(word: str, valid: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word[:LONGEST_QUOTED].lower(), list(valid), n=1, cutoff=0)
    return f"; the nearest valid name is '{nearest[0]}'" if nearest else ""


def validated(
    model: type[Model], values: Mapping[str, Any], where: Callable[[str], str] = flag
) -> Model:
    """Fill a model, or raise InputError. `where` says where the user gave an option."""
    for name in values:
        if name not in model.model_fields:
            raise InputError(
                f"{where(name)}: unknown option{_suggestion(name, model.model_fields)}"
            )
        if name.endswith("_spacing") and _may_be_one_number(text := values[name]):
            first, second = text.strip().split(",")
            warnings.warn(
                f"{where(name)}: {text} is read as {first} by {second}. If the comma is a decimal "
                f"comma, write {first}.{second}; if not, {first}.0,{second} says so.",
                stacklevel=1,
            )
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        if not problem["loc"]:  # a rule about several options names them in its message
            words = cause.replace("--", " ").replace("-", "_").split()
            named = [word for word in words if word in values]
            raise InputError(f"{where(named[0])}: {cause}" if named else cause) from None
        name = str(problem["loc"][0])
        if problem["type"] == "literal_error":
            cause += _suggestion(str(problem["input"]), cause.split("'")[1::2])
        elif re.search(r"\d,\d", str(values.get(name))) and "." not in str(values.get(name)):
            cause += "; a decimal takes a point, not a comma"
        shortened = reprlib.Repr()
        shortened.maxstring = shortened.maxother = LONGEST_QUOTED
        given = shortened.repr(values.get(name))
        raise InputError(f"{where(name)}: {given} is not valid: {cause}") from None


def _may_be_one_number(value: Any) -> bool:
    """Whether two spacings could be one with a decimal comma. Equal or round ones are a pair.

    >>> [_may_be_one_number(text) for text in ("12,5", "6,25", "25,50", "8,8", "12, 5")]
    [True, True, False, False, False]
    """
    found = isinstance(value, str) and re.fullmatch(r"(\d{1,9}),(\d{1,9})", value.strip())
    if not found:
        return False
    first, second = int(found[1]), int(found[2])
    return first != second and (first % 5 > 0 or second % 5 > 0 or second == 5)
