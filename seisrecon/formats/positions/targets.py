"""Choosing the reader of a list of positions by what its files hold."""

from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.headers.words import WordMap
from seisrecon.formats.positions.lists import PositionList, conversion_note, read_position_table
from seisrecon.formats.positions.sps import SpsSurvey
from seisrecon.formats.positions.sps_records import is_sps
from seisrecon.formats.positions.template import read_template
from seisrecon.formats.positions.text import count_lines, first_lines
from seisrecon.formats.segy.reader import SegyFile
from seisrecon.settings.reading import ReadOptions


def read_positions(
    paths: Sequence[Path], options: ReadOptions, units: str | None = None
) -> PositionList:
    """One table, one SEG-Y or SU template, or the S, R and X files of a survey in any order.

    They come in the input's `units`, and are taken to be in those unless they state their own.
    """
    found = _as_stated([Path(path) for path in paths], options)
    notes = conversion_note(paths[0], found.unit, units)
    if notes and found.unit and found.headers is not None:
        raise InputError(
            f"{paths[0]} is in {found.unit.name} and the input in {units}. A template's headers "
            "are kept, so give both in the same units, or correct one with --units."
        )
    found.notes.extend(notes)
    return found.converted(found.unit, units) if found.unit else found


def count_positions(paths: Sequence[Path]) -> int:
    """About how many positions `read_positions` would give, found without the memory for them."""
    heads = [first_lines(Path(path)) for path in paths]
    if heads and all(is_sps(head or []) for head in heads):
        return SpsSurvey(paths).channel_count
    if len(heads) != 1:
        return 0
    if heads[0] is not None:
        return count_lines(Path(paths[0]))
    return SegyFile(Path(paths[0]), ReadOptions(), WordMap(ReadOptions())).count


def _as_stated(paths: Sequence[Path], options: ReadOptions) -> PositionList:
    if not paths:
        raise InputError("No file of positions was given.")
    heads = [first_lines(path) for path in paths]
    others = [path for path, head in zip(paths, heads, strict=True) if not is_sps(head or [])]
    if not others:
        return SpsSurvey(paths).targets()
    if len(paths) > 1:
        raise InputError(
            f"{others[0]}: is not an SPS file, and only those can be given together. Give one "
            "table or template, or the S, R and X files."
        )
    return read_template(paths[0], options) if heads[0] is None else read_position_table(paths[0])
