"""All the options of a run, and the messages for wrong ones."""

import difflib
import re
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from seisrecon.errors import InputError
from seisrecon.settings.base import Options, flag
from seisrecon.settings.gridding import GridOptions
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.repairing import RepairOptions
from seisrecon.settings.running import (
    ClusterOptions,
    MessageOptions,
    OutputOptions,
    OverwriteOptions,
    ResourceOptions,
    ResumeOptions,
)
from seisrecon.settings.solving import SolveOptions
from seisrecon.settings.targets import FlowOptions, TargetOptions

Model = TypeVar("Model", bound=Options)

LONGEST_QUOTED = 200  # characters of a wrong value

# These decide the result.
PLAN_GROUPS = (SolveOptions, TargetOptions, GridOptions, FlowOptions, RepairOptions, ReadOptions)
SIDE_INPUTS = ("at", "outline", "sps", "keep", "kill")  # the files among them
PLAN_NAMES = {name for group in PLAN_GROUPS for name in group.model_fields}
OUTPUT_GROUPS = (OutputOptions, WriteOptions)
RUN_GROUPS = (ResourceOptions, ClusterOptions, ResumeOptions, OverwriteOptions, MessageOptions)


class Settings(
    MessageOptions,
    OverwriteOptions,
    ResumeOptions,
    ClusterOptions,
    ResourceOptions,
    WriteOptions,
    OutputOptions,
    ReadOptions,
    RepairOptions,
    FlowOptions,
    GridOptions,
    TargetOptions,
    SolveOptions,
):
    def given(self) -> dict[str, Any]:
        """The plan's options that differ from their defaults, as JSON values."""
        return self.model_dump(mode="json", include=PLAN_NAMES, exclude_defaults=True)

    def side_inputs(self) -> list[tuple[str, Path]]:
        """Each file that an option of the plan names, with that option."""
        values = {name: getattr(self, name) or () for name in SIDE_INPUTS}
        return [
            (name, file)
            for name, value in values.items()
            for file in (value if isinstance(value, tuple) else [value])
        ]

    def with_side_inputs(self, files: Iterable[tuple[str, Path]]) -> Self:
        values: dict[str, Any] = {}
        for name, file in files:
            is_repeated = isinstance(getattr(self, name), tuple)
            values[name] = (*values.get(name, ()), file) if is_repeated else file
        return self.model_copy(update=values)


def suggestion(word: str, valid: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word[:LONGEST_QUOTED].lower(), list(valid), n=1, cutoff=0)
    return f"; the nearest valid name is '{nearest[0]}'" if nearest else ""


def validated(
    model: type[Model], values: Mapping[str, Any], where: Callable[[str], str] = flag
) -> Model:
    """Fill a model, or raise InputError. `where` says where the user gave an option."""
    for name in values:
        if name not in model.model_fields:
            raise InputError(f"{where(name)}: unknown option{suggestion(name, model.model_fields)}")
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
            cause += suggestion(str(problem["input"]), cause.split("'")[1::2])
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
