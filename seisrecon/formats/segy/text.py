"""SEG-Y text headers. Both encodings map all 256 bytes, so decoding loses nothing."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

TEXT_BYTES, CARD = 3200, 80
CODECS = {"ebcdic": "cp037", "ascii": "latin-1"}

_PLAIN = "".join(map(chr, range(32, 127))) + "\r\n\t"
_COMMON = " ()0123456789" + "".join(filter(str.isalpha, _PLAIN))
_STAND_INS = str.maketrans("[]!^|", "().'/")
_BLANK_CARD = re.compile(r"(C[ \0]*\d{0,2})?[ \0\r\n]*", re.IGNORECASE)


def _count(block: bytes, characters: str, encoding: str) -> int:
    return len(block) - len(block.translate(None, characters.encode(CODECS[encoding])))


def encoding_of(block: bytes) -> str:
    is_ascii = _count(block, _COMMON, "ascii") > _count(block, _COMMON, "ebcdic")
    return "ascii" if is_ascii else "ebcdic"


def looks_like_text(block: bytes) -> bool:
    filled = len(block) - block.count(0)
    plain = max(_count(block, _PLAIN, encoding) for encoding in CODECS)
    return filled >= min(CARD, len(block) // 2) and plain > 0.9 * filled


def decode(block: bytes) -> str:
    return block.decode(CODECS[encoding_of(block)])


def encode(text: str, encoding: str = "ebcdic") -> bytes:
    return text.ljust(TEXT_BYTES)[:TEXT_BYTES].encode(CODECS[encoding], "replace")


def is_end_stanza(text: str) -> bool:
    return text[:CARD].replace(" ", "").lower().startswith("((seg:endtext))")


def portable(text: str) -> str:
    """In the characters on which all EBCDIC code pages agree, one for one.

    >>> portable("Zürich [2]\\0|測")
    'Zurich (2) /?'
    """

    def plain(character: str) -> str:
        if not character.isprintable():
            return " "
        letter = unicodedata.normalize("NFKD", character)[0].translate(_STAND_INS)
        return letter if " " <= letter <= "~" else "?"

    return "".join(map(plain, text))


def with_history(text: str, history: Sequence[str]) -> str:
    """The text with as much of the history as its blank cards hold.

    Some readers refuse an extended text header, so none is added for the rest.
    """
    lines = [part for line in history for part in textwrap.wrap(_plain(line), CARD - 4)]
    if not text:
        cards = [f"C{number:2d}" for number in range(1, 39)]
        cards += ["C39 SEG Y REV1", "C40 END TEXTUAL HEADER"]
        text = "".join(card.ljust(CARD) for card in cards)
    text = text.ljust(TEXT_BYTES)
    cards = [text[start : start + CARD] for start in range(0, TEXT_BYTES, CARD)]
    blank = [index for index, card in enumerate(cards) if _BLANK_CARD.fullmatch(card)]
    if len(lines) > len(blank):
        lines = lines[: len(blank)]
        lines[-1:] = [f"{line[: CARD - 8]} ..." for line in lines[-1:]]
    # After the last card in use, if there is room; the closing two cards do not count.
    last_used = max(set(range(38)) - set(blank), default=-1)
    after = [index for index in blank if index > last_used]
    places = after if len(after) >= len(lines) else blank[len(blank) - len(lines) :]
    for index, line in zip(places, lines, strict=False):
        cards[index] = f"C{index + 1:2d} {line}".ljust(CARD)
    return "".join(cards)


def _plain(line: str) -> str:
    """Nothing that would open a stanza."""
    return re.sub(r"\((?=\()", "( ", portable(line))
