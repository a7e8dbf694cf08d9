"""The results of a stage's tasks, which wait in the work folder until they are joined."""

from collections.abc import Iterator
from pathlib import Path

from seisrecon.pipeline.store.pieces import is_whole, read_piece, write_piece, writing
from seisrecon.survey.columns import Scratch
from seisrecon.traces import Arrays, Piece


class Parts:
    """Each is opened for each use, so that thousands hold no file open."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self.folder, self.stamp = folder, stamp

    def begin(self, count: int) -> None:
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        if not is_whole(path := self.folder / "count.piece", self.stamp) or len(self) != count:
            write_piece(path, self.stamp, {"count": count}, {})

    def path(self, number: int) -> Path:
        return self.folder / f"{number:06}.piece"

    def has(self, number: int) -> bool:
        return is_whole(self.path(number), self.stamp)

    def put(self, number: int, piece: Piece) -> None:
        write_piece(self.path(number), self.stamp, *piece)

    def forget(self) -> None:
        for path in self.folder.glob("[0-9]*.piece"):
            path.unlink(missing_ok=True)

    def __len__(self) -> int:
        return int(read_piece(self.folder / "count.piece", self.stamp).facts["count"])

    def __getitem__(self, number: int) -> Piece:
        return read_piece(self.path(number), self.stamp, verify=False)

    def __iter__(self) -> Iterator[Piece]:
        return map(self.__getitem__, range(len(self)))

    def joined(self) -> Arrays:
        """Each array, end to end, from the parts that have it."""
        names, scratch = {name: None for part in self for name in part.arrays}, Scratch(self.folder)
        return {
            name: scratch.joined(arrays[name] for _, arrays in self if name in arrays)
            for name in names
        }
