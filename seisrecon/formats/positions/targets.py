"""Choosing the reader of a list of positions by what its files hold."""

from collections.abc import Sequence
from pathlib import Path

from seisrecon.errors import InputError
from seisrecon.formats.positions.lists import PositionList, read_position_table
from seisrecon.formats.positions.sps import SpsSurvey
from seisrecon.formats.positions.sps_records import is_sps
from seisrecon.formats.positions.template import read_template
from seisrecon.formats.positions.text import first_lines
from seisrecon.settings.reading import ReadOptions


def read_positions(paths: Sequence[Path], options: ReadOptions) -> PositionList:
    """One table, one SEG-Y or SU template, or the S, R and X files of a survey in any order."""
    paths = [Path(path) for path in paths]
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
