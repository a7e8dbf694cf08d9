"""Writing RSF, with the samples in the header's own file so that it is whole or absent."""

from contextlib import suppress

from pydantic import TypeAdapter, ValidationError

from seisrecon.formats.npy import ArrayWriter
from seisrecon.formats.rsf.header import AXES_ATTRIBUTE, RsfAxis, header_bytes
from seisrecon.geometry.grid import Axis


class RsfWriter(ArrayWriter):
    def _header(self) -> bytes:
        kind = "native_complex" if self.layout.sampling.is_slice else "native_float"
        history = "\n".join(self.layout.history)
        return header_bytes(self._axes(), kind, self._dtype.itemsize, history)

    def _axes(self) -> list[RsfAxis]:
        """Fastest first, with the labels and units of RSF input."""
        grid, arrangement = self.layout.grid, self._arrangement
        given: list[RsfAxis] = []
        with suppress(ValidationError):
            stated = str(self.layout.file_header.attributes.get(AXES_ATTRIBUTE))
            given = TypeAdapter(list[RsfAxis]).validate_json(stated)
        like = {axis.ours: axis for axis in given if axis.ours}
        if grid is None:
            return [
                self._time(like.get("t")),
                RsfAxis(n=self.layout.count, o=1, d=1, label="Trace"),
            ]
        places = dict(zip(arrangement.axes[::-1], arrangement.dimensions[::-1], strict=True))
        for d, axis in enumerate(grid.axes):  # a gather's own position
            if d not in arrangement.dimensions and axis.origin:
                places.setdefault(axis.name, d)
        axes = {
            name: self._time(like.get(name)) if name == "t" else _spatial(name, grid.axes[d], like)
            for name, d in places.items()
        }
        # The input's axes of one point keep their places, if all the others have kept theirs.
        kept = [axes.get(axis.ours, axis) for axis in given]
        is_same = [a for a in kept if a.n > 1] == [a for a in axes.values() if a.n > 1]
        return kept if given and is_same else list(axes.values())

    def _time(self, like: RsfAxis | None) -> RsfAxis:
        sampling = self.layout.sampling
        if like and not like.size and like.n == sampling.count:  # depth, which --dt stood in for
            return like
        if not (like and like.size):
            like = RsfAxis(label="Time", unit="s")
        return _sized(like, sampling.count, sampling.delay, sampling.dt)


def _spatial(name: str, axis: Axis, like: dict[str, RsfAxis]) -> RsfAxis:
    return _sized(like.get(name, RsfAxis(label=name)), axis.count, axis.origin, axis.step)


def _sized(like: RsfAxis, count: int, origin: float, step: float | None) -> RsfAxis:
    size = like.size or 1.0
    step = like.d if count == 1 else step and step / size
    return like.model_copy(update={"n": count, "o": origin / size, "d": step})
