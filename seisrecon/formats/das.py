"""The layouts of fibre interrogators' makers, read through DASCore, which is an optional extra."""

import importlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.array_traces import ArrayTraces, grid_or_list
from seisrecon.formats.arrays import Coordinate, lay_out
from seisrecon.formats.grid_reader import GridReader, MemoryStore
from seisrecon.formats.labels import check_axes, our_axes
from seisrecon.formats.raw import stamp
from seisrecon.settings.reading import ReadOptions

# Named one by one: left to guess, DASCore also tries readers that unpickle what a file holds.
LAYOUTS = (
    "APSensing", "DASHDF5", "Febus", "GDR_DAS", "NeubrexDAS", "OptoDAS", "PRODML", "Silixa_H5",
    "Sintela_Binary", "TDMS", "Terra15", "DASVader", "Uptech_H5",
)  # fmt: skip
MOST_BYTES = 1 << 30  # of a file, which DASCore reads whole
INSTALL = "pip install 'seisrecon[das]'"


def open_das(path: Path, options: ReadOptions, otherwise: str = "") -> GridReader | ArrayTraces:
    """Read a fibre's record. `otherwise` is the refusal for a file that may well be none."""
    try:
        found = _read(path, stamp(path))
    except ImportError:
        advice = f"A fibre interrogator's file needs DASCore: {INSTALL}."
        raise InputError(f"{otherwise or f'{path}:'} {advice}") from None
    if found is None:
        raise InputError(otherwise or f"{path}: is no DAS record that DASCore can read.")
    layout_name, patch = found
    values, notes = np.asarray(patch.data), list[str]()
    axes = check_axes(path, our_axes(patch.dims), values.shape, np.iscomplexobj(values))
    stated = {axis: _coordinate(patch, label) for axis, label in zip(axes, patch.dims, strict=True)}
    layout = lay_out(path, dict(zip(axes, values.shape, strict=True)), stated, options, notes)
    description = {"format": f"DAS ({layout_name})", "sample_format": values.dtype.name}
    reader = GridReader(path, MemoryStore(values), layout, {}, description, notes)
    reader.working_bytes = values.nbytes
    return grid_or_list(reader, layout, axes)


@lru_cache(1)
def _read(path: Path, stamp: object) -> tuple[str, Any] | None:
    """A worker opens its input for each task. `stamp` only tells the cache when it has changed."""
    dascore = importlib.import_module("dascore")
    for layout in LAYOUTS:
        try:
            name, version = dascore.get_format(path, file_format=layout)
        except dascore.exceptions.UnknownFiberFormatError:
            continue
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"{path}: such a DAS file is read whole, up to {MOST_BYTES >> 30} GiB. Cut it "
                "into shot records with DASCore, and save them as DASDAE."
            )
        try:
            patches = list(dascore.read(path, name, version))
        except Exception as error:  # each maker's reader has errors of its own
            raise InputError(f"{path}: DASCore cannot read it as {name}: {error!r}.") from error
        if len(patches) != 1:
            raise InputError(f"{path}: holds {len(patches)} records. Save one as DASDAE.")
        return name, patches[0]
    return None


def _coordinate(patch: Any, label: str) -> Coordinate:
    coordinate = patch.get_coord(label)
    unit = "" if coordinate.units is None else f"{coordinate.units.units:~}"
    return Coordinate.of_values(label, np.asarray(coordinate.values), unit)
