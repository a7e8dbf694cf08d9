"""How each format shows itself in the first bytes of a file."""

import re
import struct

from seisrecon.formats.segy.text import TEXT_BYTES, looks_like_text

# Enough for the largest HDF5 user block that we look past, and the largest SEG-2 pointer table.
HEAD_BYTES = 1 << 17
RSF_END = b"\x0c\x0c\x04"
SEG2_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
SEG2_TRACE_MARK = 0x4422


def is_hdf5(head: bytes) -> bool:
    """HDF5 may start after a user block of 512 bytes times a power of two."""
    offsets = [0, *(512 << power for power in range(8))]
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in offsets)


def is_rsf(head: bytes) -> bool:
    text = head.partition(RSF_END)[0]
    return b"\0" not in text and bool(re.search(rb"(^|\s)(n1|in|data_format)=", text))


def is_seg2(head: bytes) -> bool:
    """An SU file can begin with the same two bytes, so the first trace must be there too."""
    if (order := SEG2_ORDERS.get(head[:2])) is None or len(head) < 36:
        return False
    (first,) = struct.unpack_from(order + "I", head, 32)
    return head.startswith(struct.pack(order + "H", SEG2_TRACE_MARK), first)


def resembles_seg2(head: bytes) -> bool:
    return head[:2] in SEG2_ORDERS


def resembles_segd(head: bytes) -> bool:
    """A tape label, or a general header: a format code, then a year and a day in decimal digits."""
    codes = "(80|90|00)(15|22|24|36|38|42|44|48|58|80)|0200"
    general = re.match(rf"(\d{{4}}|ffff)({codes}).{{12}}\d\d.(?!000)[0-3]\d\d", head[:13].hex())
    return bool(general or re.match(rb".{4}SD[0-3]\.\d", head, re.DOTALL))


def resembles_miniseed(head: bytes) -> bool:
    return bool(re.match(rb"[0-9 ]{6}[DRQMV][ \0]|MS\x03", head))


def is_text(head: bytes) -> bool:
    """SEG-Y and SU have zeros in their headers; SEG-Y's text alone is a truncated file."""
    is_cut_segy = len(head) <= TEXT_BYTES and (head[:1] in b"C\xc3" or b"\n" not in head)
    start = head[: 3 * TEXT_BYTES]
    return b"\0" not in start and looks_like_text(start) and not is_cut_segy


NAVIGATION = (
    "navigation in UKOOA P1/90 or SEG-P1, which is not read. Export the positions as SPS, or as a "
    "table with the columns record, channel, sx, sy, rx and ry"
)


def is_navigation(head: bytes) -> bool:
    """P1/90's first header record, or a record with a latitude and longitude in fixed columns."""
    record = rb"^[A-Z ].{24,25}[ \d]{6}\.?[ \d]{2}[NS][ \d]{7}\.?[ \d]{2}[EW]"
    return b"\0" not in head and bool(re.search(rb"(?im)^H0100 ?SURVEY AREA|" + record, head))
