"""The wide encodings in which Windows saves text, be it a job or a table."""

import codecs

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip


def wide_encoding(raw: bytes) -> str | None:
    """Without a mark, UTF-16 shows by the zero in every other byte.

    >>> [wide_encoding("x,y".encode(name)) for name in ("utf-32", "utf-16-be", "utf-8")]
    ['utf-32', 'utf-16-be', None]
    """
    for mark, name in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = 0 in raw[0:400:2], 0 in raw[1:400:2]
    return None if even == odd else "utf-16-be" if even else "utf-16-le"
