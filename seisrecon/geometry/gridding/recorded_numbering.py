"""Fit the rules by which the recorded traces are numbered, so that new ones continue them."""

import numpy as np

from seisrecon.geometry.gridding.layout import GridLayout
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.numbering import Basis, Numbering, regress
from seisrecon.geometry.placement import WorldMap, counted_from_one
from seisrecon.geometry.planar import sample_by_cell
from seisrecon.traces import Array


def continue_numbering(traces: Selection, layout: GridLayout) -> tuple[WorldMap, list[str]]:
    """A map whose words agree with the recorded ones wherever those follow a rule."""
    world, grid = layout.world, layout.grid
    live = np.flatnonzero(traces.is_live & (layout.cells >= 0))
    if not len(live):
        return world, []
    some = live[sample_by_cell(layout.cells[live], 20_000)]
    traces, cells = traces.subset(some), layout.cells[some]
    index = list(np.unravel_index(cells, grid.shape))
    bases: dict[Basis, list[Array]] = {"index": index}
    own = counted_from_one(grid) if world.numbering is None else world.numbering
    rules: dict[str, Numbering] = {rule.word: rule for rule in own}
    names = ["inline", "crossline", "cdp"]
    if grid.kind != "binned":  # a bin gathers traces from any channel
        names.append("channel")
    if world.trends is None:
        source, receiver = world.local(grid, index)
        bases["midpoint"] = [(source + receiver).real / 2, (source + receiver).imag / 2]
        sign = _offset_sign(traces, (receiver - source).real, grid.directions)
        world = world.model_copy(update={"offset_sign": sign})
    else:  # the words that placed the traces are settled
        names = [name for name in (*names, "offset") if name not in rules]
    fitted = set(rules) if world.trends is not None else set()
    for name in filter(traces.has, names):
        if name == "cdp" and {"inline", "crossline"} <= fitted:
            bases["lines"] = [traces.word("inline"), traces.word("crossline")]
        rule = _fit_numbering(name, traces.word(name).astype(np.float64), bases)
        if rule:
            rules[name] = rule
            fitted.add(name)
    ordered = sorted(rules.values(), key=lambda rule: rule.basis == "lines")
    return world.model_copy(update={"numbering": tuple(ordered)}), _scale_notes(traces, world)


def _fit_numbering(word: str, values: Array, bases: dict[Basis, list[Array]]) -> Numbering | None:
    """The linear rule that gives most of a word's values; None if each misses too often."""
    best, most = None, -1.0
    for basis, quantities in bases.items():
        constant, slopes = regress(quantities, values)
        misses = np.abs(constant + slopes @ np.array(quantities) - values)
        if (good := misses <= np.quantile(misses, 0.9) + 1e-6).sum() > 20:  # drop wrong headers
            constant, slopes = regress([quantity[good] for quantity in quantities], values[good])
        rule = Numbering(
            word=word,
            basis=basis,
            constant=round(float(constant), 6),
            slopes=tuple(slopes.round(10).tolist()),
        )
        misses = np.abs(rule.evaluate(quantities) - values)
        if np.mean(misses <= 1) >= 0.95 and np.mean(misses == 0) > most:
            best, most = rule, float(np.mean(misses == 0))
    return best


def _offset_sign(traces: Selection, forward: Array, directions: int) -> int:
    offsets = traces.word("offset")
    if not offsets.any():
        return 1 if directions == 1 else 0
    if offsets.min() >= 0:
        return 0
    return 1 if np.sum(np.sign(offsets) * np.sign(forward)) >= 0 else -1


def _scale_notes(traces: Selection, world: WorldMap) -> list[str]:
    """No scalar applies to the offset word, so it is a check on the coordinates' scalar."""
    offsets = np.abs(traces.word("offset"))
    if world.trends is not None or not world.source_known or not traces.varies("offset"):
        return []
    ratio = float(np.abs(traces.offsets(world.frame)).mean() / world.frame.unit / offsets.mean())
    if 0.7 < ratio < 1.4:
        return []
    return [
        f"The coordinates give offsets {ratio:.3g} times those in the offset word, so their "
        "scalar or unit may be wrong. The coordinates were used."
    ]
