"""Header words that the user names must not spoil each other, and channels that are no data."""

import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.formats.headers.marks import Marks, requested_words
from seisrecon.formats.headers.words import WordMap
from seisrecon.settings.model import Settings
from seisrecon.traces import Status
from tests.formats.builders import counts, opened, segy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quality_word": "233", "azimuth_word": "235:int16"}, "the azimuth"),
        ({"quality_word": "sx"}, "source x"),
        ({"tile_word": "201:int16", "inline_word": "201"}, "inline"),
        ({"source_x_word": "181:float64", "source_y_word": "185"}, "overlap"),
        ({"source_x_word": "181", "source_y_word": "181"}, "overlap"),
    ],
)
def test_words_that_overlap_are_refused(options, message):
    settings = Settings(**options)
    with pytest.raises(InputError, match=message):
        requested_words(WordMap(settings), settings)


@pytest.mark.parametrize(("word", "mark"), [("235", bytes(4)), ("235:int16", b"RCON")])
def test_a_word_over_the_mark_is_told(word, mark):
    settings, blank = Settings(quality_word=word), np.zeros((1, 240), np.uint8)
    marks = Marks(WordMap(settings), settings, blank)
    assert marks.as_reconstructed(blank)[0, 236:].tobytes() == mark
    assert len(marks.notes(has_tiles=False, has_stations=True)) == (mark != b"RCON")


@pytest.mark.parametrize(
    ("channels", "codes", "receivers", "auxiliary"),
    [
        ([-1, 0, 1, 2, 3, 4], [0, 0, 1, 1, 1, 1], 0, 2),
        ([-2, -1, 1, 2, 3, 4], 1, [0, 0, 5, 6, 7, 8], 2),
        ([-2, -1, 1, 2, 3, 4], 0, [3, 4, 5, 6, 7, 8], 0),  # a split spread
        ([0, 1, 2, 3, 4, 5], 1, [0, 1, 2, 3, 4, 5], 0),  # counted from 0
    ],
)
def test_auxiliary_channels_need_no_trace_code(tmp_path, channels, codes, receivers, auxiliary):
    words = {13: ("i", channels), 29: ("h", codes), 81: ("i", receivers)}
    status = opened(segy(tmp_path / "a", counts(), words=words)).table().status
    assert status.tolist() == [Status.AUXILIARY] * auxiliary + [Status.LIVE] * (6 - auxiliary)


def test_a_word_that_is_not_written_leaves_the_mark():
    settings, blank = Settings(tile_word="237"), np.zeros((1, 240), np.uint8)
    marks = Marks(WordMap(settings), settings, blank)
    assert len(marks.notes(has_tiles=False, has_stations=True)) == 1
    assert marks.as_reconstructed(blank)[0, 236:].tobytes() == b"RCON"
