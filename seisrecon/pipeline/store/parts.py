"""The results of a stage's tasks, which wait in the work folder until they are joined."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from seisrecon.pipeline.store.pieces import CannotWrite, Streamed, is_whole, read_piece, write_piece
from seisrecon.traces import Array, Piece


class Parts:
    """Each is opened for each use, so that thousands hold no file open."""

    def __init__(self, folder: Path, stamp: str) -> None:
        self.folder, self.stamp = folder, stamp

    def begin(self, count: int) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CannotWrite(f"{self.folder} cannot be made: {error.strerror}.") from None
        write_piece(self.folder / "count.piece", self.stamp, {"count": count}, {})

    def path(self, number: int) -> Path:
        return self.folder / f"{number:06}.piece"

    def has(self, number: int) -> bool:
        return is_whole(self.path(number), self.stamp)

    def put(self, number: int, piece: Piece) -> None:
        write_piece(self.path(number), self.stamp, *piece)

    def __len__(self) -> int:
        return int(read_piece(self.folder / "count.piece", self.stamp).facts["count"])

    def __getitem__(self, number: int) -> Piece:
        return read_piece(self.path(number), self.stamp, verify=False)

    def __iter__(self) -> Iterator[Piece]:
        return map(self.__getitem__, range(len(self)))

    def joined(self, name: str, lengths: Sequence[int] | None = None) -> Streamed:
        """One array of every part, end to end. With `lengths`, a later part may lack it: zeros."""
        first = self[0].arrays[name]
        sizes = lengths or [len(part.arrays[name]) for part in self]

        def chunks() -> Iterator[Array]:
            for (_, arrays), size in zip(self, sizes, strict=True):
                yield (
                    arrays[name]
                    if name in arrays
                    else np.zeros((size, *first.shape[1:]), first.dtype)
                )

        return Streamed(first.dtype, (sum(sizes), *first.shape[1:]), chunks)
