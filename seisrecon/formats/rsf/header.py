"""The text of an RSF header."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from seisrecon.errors import InputError
from seisrecon.formats.catalogue import RSF_END

MOST_HEADER_BYTES = 1 << 24
MOST_AXES = 9
AXES_ATTRIBUTE = "rsf_axes"  # carries the input's axes to the writer, as JSON
_PAIR = re.compile(r'(?<!\S)(\w{1,32})=(?:"([^"\n]*)"|(\S*))')


class RsfAxis(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    n: int = 1
    o: float = 0.0
    d: float | None = None
    label: str = ""
    unit: str = ""
    ours: str = ""  # which of our axes it is, if any
    size: float | None = None  # seconds or metres in its unit


def read_header(path: Path) -> tuple[dict[str, str], int | None]:
    """The last value of each key, and where the samples start if they follow in this file."""
    with path.open("rb") as file:
        head = b""
        while RSF_END not in head and (more := file.read(max(1 << 16, len(head)))):
            if len(head) >= MOST_HEADER_BYTES:
                raise InputError(
                    f"{path}: its RSF header does not end within {MOST_HEADER_BYTES >> 20} MiB."
                )
            head += more
    text, end, _ = head.partition(RSF_END)
    pairs = _PAIR.findall(text.decode(errors="replace"))
    keys = {key: quoted or bare for key, quoted, bare in pairs}
    return keys, len(text + end) if end else None


def stated_axes(path: Path, keys: dict[str, str]) -> list[RsfAxis]:
    """From the first, which varies fastest, to the last that has a length."""

    def number(key: str, default: float) -> float:
        try:
            value = float(keys.get(key, default))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (key[0] == "n" and (value < 1 or value % 1)):
            stated = f"has {key}={keys[key][:20]}" if key in keys else f"gives no {key}"
            raise InputError(f"{path}: its RSF header {stated}. Add a line with the right value.")
        return value

    last = max((i for i in range(1, MOST_AXES + 1) if f"n{i}" in keys), default=1)
    return [
        RsfAxis(
            n=int(number(f"n{i}", math.nan if i == 1 else 1)),
            o=number(f"o{i}", 0),
            d=number(f"d{i}", 0) or None,
            label=keys.get(f"label{i}", "")[:100],
            unit=keys.get(f"unit{i}", "")[:100],
        )
        for i in range(1, last + 1)
    ]


def header_bytes(axes: Sequence[RsfAxis], data_format: str, size: int, history: str) -> bytes:
    """A header that its samples follow."""
    # Madagascar would take an option such as n1=5 in the history for a key.
    lines = [_inert(line).replace("=", ":")[:900] for line in history.splitlines()]
    for i, axis in enumerate(axes, 1):
        step = "" if axis.d is None else f" d{i}={axis.d:.12g}"
        names = f'label{i}="{_inert(axis.label)}" unit{i}="{_inert(axis.unit)}"'
        lines.append(f"\tn{i}={axis.n} o{i}={axis.o:.12g}{step} {names}")
    lines.append(f'\tdata_format="{data_format}" esize={size} in="stdin"\n\n')
    return "\n".join(lines).encode() + RSF_END


def _inert(text: str) -> str:
    return "".join(c if c.isprintable() and c != '"' else "'" for c in text)
