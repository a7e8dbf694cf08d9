"""What all groups of options share.

A field becomes a flag (`byte_order` is `--byte-order`), a YAML key and a keyword of the Python
API. Its description is the flag's help. Flags arrive as text, so every field accepts its text
form; `examples[0]`, where given, is shown as the flag's placeholder.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

# No survey lies beyond these, in metres or seconds, and within them squares fit single precision.
FARTHEST, FINEST = 1e10, 1e-12


class Options(BaseModel):
    """A group of options. A subclass's docstring is its heading in --help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def idle_notes(options: Options, names: Iterable[str], reason: str) -> list[str]:
    """For each of these options that was given, a note that it had no effect, and why."""
    defaults = type(options).model_fields
    given = [name for name in names if getattr(options, name) != defaults[name].default]
    return [f"{flag(name)} had no effect: {reason}." for name in given]


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int | float) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


AnyCase = BeforeValidator(_lower)
CommaSeparated = BeforeValidator(_split)
Paths = Annotated[tuple[Path, ...], BeforeValidator(_listed)]
# YAML and Python callers give a byte position or a trace code as a number.
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
