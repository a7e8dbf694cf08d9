"""Read the work folders of versions 1 and 2 as today's pieces. Nothing in them is rewritten.

Both kept the whole survey in plan.piece, and named noisy traces and spikes by their cells.
Version 2 named a recorded trace ~row among the wanted points, and a new one by its target.

Version 1 had one method, and screened the grid's own ensembles. Each task hid traces of its own,
and kept a tally of them with its result: `units` has rows that end in the energies of the hidden
data, of our error and of the baseline's; `totals` has the energy expected in the gaps, then
<prediction, data> and <prediction, prediction>.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seisrecon.geometry.points import cell_coordinates, offsets_of
from seisrecon.methods.interface import BASELINE
from seisrecon.screening.reasons import Reason
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import NONE, CellMask, Lookup
from seisrecon.survey.columns import Scratch
from seisrecon.survey.index import Layout
from seisrecon.traces import Array, Arrays, Piece, prefixed, under
from seisrecon.validation.calibration import Calibration, HiddenScore
from seisrecon.validation.choice import gains
from seisrecon.validation.cross_validation import Choice

UNSAID: dict[str, Any] = {"notes": [], "warnings": [], "report": {}}  # the plan has a step's notes
NO_POSITIONS = np.zeros((0, 4))


def migrated_plan(plan: Piece, settings: Settings) -> tuple[int, dict[str, Piece]]:
    """The folder's version, and its pieces by name."""
    version = 2 if "placing" in plan.facts else 1
    keys = (
        ("placing", "shares", "band")
        if version == 2
        else ("grid", "method", "view", "band", "tasks")
    )
    division = [plan.facts[key] for key in keys]  # which the stamps were made from
    facts, arrays = plan if version == 2 else _as_version2(plan)
    index, layout = _index(facts, arrays)
    steps = _steps(facts["placing"], arrays, settings)
    ids = _ids(arrays.get("wanted/ids", NONE), layout.traces)
    order = np.argsort(ids)
    targets = {
        "targets/held/cells": arrays.get("held/cells", NONE),
        "targets/held/traces": arrays.get("held/traces", NONE),
        "targets/excluded": arrays.get("excluded", NONE),
        "wanted/ids": ids[order],
        "wanted/coordinates": arrays.get("wanted/coordinates", NO_POSITIONS)[order],
        "wanted/is_new": arrays.get("wanted/is_new", NONE > 0)[order],
    }
    tables = {
        "wanted rows": np.argsort(order),  # today's row of each stored one
        "power": arrays["findings/power"],
    }
    for name, windows in under("windows", arrays).items():
        tables[f"tables/{name}/windows"] = windows
    facts = facts | {"steps": list(steps), "methods": facts["shares"], "division": division}
    pieces = {"index": index, "survey": _survey(facts, arrays, index, layout)}
    pieces |= {f"step-{name}": Piece(UNSAID, measured) for name, measured in steps.items()}
    return version, pieces | {"targets": Piece({}, targets), "plan": Piece(facts, tables)}


def migrated_tuning(tuning: Piece, plan: Piece) -> Piece:
    """`plan` is migrated already."""
    facts, arrays = tuning.facts, tuning.arrays | prefixed("tables", under("tables", plan.arrays))
    if "tuned" not in facts:
        name, ones = next(iter(plan.facts["methods"])), np.ones(len(plan.arrays["power"]))
        facts = facts | {"methods": {name: facts["pilots"]}, "calibration": {}}
        return Piece(facts, arrays | {f"weights/{name}": ones, "gains": ones})
    arrays |= prefixed("weights", under("shares", arrays))
    if regions := under("regions", arrays):  # one table served every method that had regions
        regions["wanted"] = plan.arrays["wanted rows"][regions["wanted"]]
        for name in facts["tuned"].keys() & {"kriging", BASELINE}:
            arrays |= prefixed(f"tables/{name}", regions)
    return Piece(facts | {"methods": facts["tuned"]}, arrays)


def with_tallies(chosen: Choice, results: Sequence[Mapping[str, Array]]) -> Choice:
    """The damping and the score that the solved tasks of version 1 hold."""
    totals = np.array([arrays.get("tally/totals", np.zeros(3)) for arrays in results])
    sums = np.array(
        [arrays.get("tally/units", np.zeros((1, 5)))[:, 2:].sum(0) for arrays in results]
    )
    used, method = totals[:, 0] * sums[:, 0] > 0, chosen.methods[0]
    if not used.any():
        return chosen
    error, plain = np.average(sums[used, 1:] / sums[used, :1], axis=0, weights=totals[used, 0])
    score = HiddenScore(error=error, plain=plain, spread=3, expected_odds=1, depth=1)
    damping, (first, last) = np.array(chosen.gains), method.problem.band
    if method.by_frequency:  # windows were damped before they were stored
        damping[first : last + 1] = gains(totals[:, 1], totals[:, 2])
    calibration = Calibration(scores={method.name: error, BASELINE: plain}, inside=score)
    return replace(chosen, gains=damping, calibration=calibration)


def _as_version2(plan: Piece) -> Piece:
    facts, old = plan
    placing = {key: facts[key] for key in ("grid", "world", "sampling")} | {
        "gathers": facts["grid"]
    }
    names = ("recorded", "noisy", "spike_cells", "spike_samples", "spike_values", "power")
    arrays = prefixed("findings", {name: old[name] for name in names}) | {
        "findings/reasons": np.full(len(old["noisy"]), Reason.NOISY, np.uint8),
        "usable/ensembles": old["ensembles"],
        "usable/bits": old["usable"],
    }
    for name in old.keys() & {
        "cells",
        "offsets",
        "live_cells",
        "live_traces",
        "dead_cells",
        "dead_traces",
    }:
        arrays[name.replace("_", "/")] = old[name]
    if "windows" in old:
        arrays[f"windows/{facts['method']}"] = old["windows"]
    shares: dict[str, Any] = {facts["method"]: facts | {"notes": [], "warnings": []}}
    return Piece(facts | {"placing": placing, "shares": shares}, arrays)


def _index(facts: dict[str, Any], arrays: Arrays) -> tuple[Piece, Layout]:
    known = {"geometry": facts["geometry"], "has_own_gathers": "gather_cells" in arrays}
    layout = Layout.model_validate(facts["placing"] | known | {"traces": 0})
    listed = {"source": NO_POSITIONS[:, :2], "receiver": NO_POSITIONS[:, :2]}
    found = prefixed("listed", listed | {"coordinates": NO_POSITIONS} | under("listed", arrays))
    if "cells" not in arrays and "coordinates" not in arrays:  # a gridded file
        layout.traces = layout.gathers.size
        return Piece(layout.model_dump(mode="json"), found), layout
    cells = arrays["cells"] if "cells" in arrays else np.full(len(arrays["coordinates"]), -1)
    if (coordinates := arrays.get("coordinates")) is None:
        coordinates = cell_coordinates(layout.gathers, layout.world, cells.clip(0))
    table = {
        "coordinates": coordinates,
        "offsets": arrays["offsets"] if "offsets" in arrays else offsets_of(coordinates),
        "cells": cells,
        "gather_cells": arrays.get("gather_cells", cells),
    }
    for name in ("live/cells", "live/traces", "dead/cells", "dead/traces"):
        table[name] = arrays.get(name, NONE)
    gathered = Lookup(table["live/cells"], table["live/traces"])
    if layout.has_own_gathers:
        traces = np.flatnonzero(arrays["gather_cells"] >= 0)
        gathered = Lookup.of(arrays["gather_cells"][traces], traces, Scratch())
    table |= {"gathered/cells": gathered.cells, "gathered/traces": gathered.traces}
    layout.traces = len(cells)
    return Piece(layout.model_dump(mode="json"), found | prefixed("table", table)), layout


def _survey(facts: dict[str, Any], arrays: Arrays, index: Piece, layout: Layout) -> Piece:
    old, gathered = under("findings", arrays), under("gathered", under("table", index.arrays))
    usable: Arrays = {"ensembles": NONE, "bits": np.zeros((0, 1), np.uint8)}
    usable |= under("usable", arrays)

    def by_trace(cells: Array) -> tuple[Array, Array]:
        """The sorted traces in these cells of the gathers, and the row of each."""
        rows, traces = (
            Lookup(**gathered).pairs(cells) if gathered else (np.arange(len(cells)), cells)
        )
        order = np.argsort(traces, kind="stable")
        return traces[order], rows[order]

    (noisy, rows), (spiked, spikes) = by_trace(old["noisy"]), by_trace(old["spike_cells"])
    live, channels = CellMask(**usable), layout.gathers.channels
    if gathered:
        live = CellMask.of(gathered["cells"], channels)
    elif len(noisy):
        live = CellMask.of(np.r_[live.cells(channels), noisy], channels)
    findings = {
        "live/ensembles": live.ensembles,
        "live/bits": live.bits,
        "noisy": noisy,
        "reasons": old["reasons"][rows],
        "spike_traces": spiked,
        "spike_samples": old["spike_samples"][spikes],
        "spike_values": old["spike_values"][spikes],
        "kept": arrays.get("kept", NONE),
        "power": old["power"],
        "balanced_power": old["power"],
    }
    sites = {
        "lookup/cells": arrays.get("sites/index/cells", NONE),
        "lookup/traces": arrays.get("sites/index/traces", NONE),
        "coordinates": arrays.get("sites/coordinates", NO_POSITIONS),
    }
    return Piece(
        {"is_screened": facts["screened"], "is_sampled": facts.get("is_sampled", False)},
        prefixed("findings", findings) | prefixed("usable", usable) | prefixed("sites", sites),
    )


def _steps(placing: dict[str, Any], arrays: Arrays, settings: Settings) -> dict[str, Arrays]:
    steps = {}
    if "mutes" in arrays:
        lags = {name: np.array(lag) for name, lag in placing["mute_lags"].items()}
        steps["mutes"] = {"ends": arrays["mutes"]} | lags
    if spikes := len(arrays["findings/spike_cells"]):
        steps["despiking"] = {"count": np.array(spikes)}
    if "shifts" in arrays:
        sign, padding = np.array(placing["statics_sign"]), np.array(placing["padding"])
        steps["statics"] = {"shifts": arrays["shifts"], "sign": sign, "padding": padding}
    if settings.nmo:
        steps["moveout"] = {"velocities": np.array(settings.nmo, float)}
    return steps


def _ids(old: Array, traces: int) -> Array:
    return np.where(old < 0, ~old, traces + old)
