"""Fids and records, and the checks that keep a caller's values from bending a request."""

from __future__ import annotations

import math
import operator
import re
from typing import NamedTuple

MAX_WORD = 2**64 - 1
MAX_ITEMS = 65536  # of a page, and of a transaction

_HEX = r"(?:0[xX])?([0-9a-fA-F]+)"
_AS_IN_C = r"(0[xX][0-9a-fA-F]+|0[0-7]*|[1-9][0-9]{0,19})"
_PLAIN_FID = re.compile(f"{_HEX}:{_HEX}")
_TYPED_FID = re.compile(rf"([A-Za-z])\|{_AS_IN_C}:{_AS_IN_C}")


class Fid(NamedTuple):
    """The identifier of a file or a cob. Calls take a plain pair of integers too."""

    hi: int
    lo: int

    def __str__(self) -> str:
        return f"{self.hi:x}:{self.lo:x}"

    @classmethod
    def parse(cls, text: str) -> Fid:
        """Reads any spelling that the daemon does, such as 47:1, <0x47:0x1> or G|0:65543."""
        bare = text[1:-1] if text.startswith("<") and text.endswith(">") else text
        if plain := _PLAIN_FID.fullmatch(bare):
            hi, lo = int(plain[1], 16), int(plain[2], 16)
            if max(hi, lo) <= MAX_WORD:
                return cls(hi, lo)
        elif typed := _TYPED_FID.fullmatch(bare):
            hi, lo = _c_number(typed[2]), _c_number(typed[3])
            if hi < 2**56 and lo <= MAX_WORD:
                return cls(ord(typed[1]) << 56 | hi, lo)
        raise ValueError(
            f"bad fid {text!r}: expected two 64-bit hex words, such as 4700000000000000:10007"
        )


class Record(NamedTuple):
    """Says which cob holds a file's data on one container."""

    container: int
    file: Fid
    cob: Fid

    def __str__(self) -> str:
        return f"{self.container} {self.file} {self.cob}"


def _c_number(text: str) -> int:
    return int(text, 8 if text.startswith("0") and text.isdigit() else 0)


def unsigned(what: str, value: int, least: int = 0, most: int = MAX_WORD) -> int:
    try:
        number = int(operator.index(value))
    except TypeError:
        raise TypeError(f"bad {what} {value!r}: expected an integer") from None
    if not least <= number <= most:
        raise ValueError(f"bad {what} {number}: expected {least} to {most}")
    return number


def as_fid(value: tuple[int, int]) -> Fid:
    if not isinstance(value, (tuple, list)) or len(value) != 2:
        raise TypeError(f"bad fid {value!r}: expected (hi, lo); Fid.parse reads text")
    return Fid(unsigned("word of a fid", value[0]), unsigned("word of a fid", value[1]))


def key_text(container: int, file: tuple[int, int]) -> str:
    return f"{unsigned('container', container)} {as_fid(file)}"


def milliseconds(what: str, seconds: float) -> int:
    """Rounds up, since a lease of 0 has a meaning of its own."""
    if not 0 <= seconds < math.inf:
        raise ValueError(f"bad {what} {seconds!r}: expected a number of seconds")
    return math.ceil(round(seconds * 1000, 6))
