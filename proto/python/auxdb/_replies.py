"""Reads replies. Whatever the protocol does not allow raises Garbled."""

from __future__ import annotations

import re
import struct
from typing import NamedTuple

from ._connection import Connection, Garbled
from ._errors import Refused, StorageFailed
from ._values import MAX_WORD, Fid, Record

_REFUSAL = re.compile(r"ERR ([A-Z][A-Z0-9_]*)(?: (.*))?")
_NUMBER = re.compile(r"[0-9]{1,20}")
_FID = re.compile(r"([0-9a-f]{1,16}):([0-9a-f]{1,16})")
_PAIR_ROW = struct.Struct("<4Q")
_MAP_ROW = struct.Struct("<5Q")


class Head(NamedTuple):
    """The first line of a page."""

    size: int
    generation: int  # or a ticket
    more: bool


def expect(holds: bool, got: object) -> None:
    if not holds:
        raise Garbled(f"unexpected {got!r:.100}")


def number(word: str) -> int:
    expect(_NUMBER.fullmatch(word) is not None and int(word) <= MAX_WORD, word)
    return int(word)


def fid(word: str) -> Fid:
    match = _FID.fullmatch(word)
    if match is None:
        raise Garbled(f"bad fid {word!r:.100}")
    return Fid(int(match[1], 16), int(match[2], 16))


def first_line(connection: Connection) -> list[str]:
    """Returns the words of a reply, or raises the error that it is."""
    line = connection.read_line()
    refusal = _REFUSAL.fullmatch(line)
    if refusal is None:
        return line.split(" ")
    connection.end_reply()
    code, message = refusal[1], refusal[2] or ""
    raise StorageFailed(message) if code == "STORAGE" else Refused(code, message)


def ok(connection: Connection, size: int = 0) -> list[str]:
    """Returns the words after OK."""
    words = first_line(connection)
    expect(words[0] == "OK" and len(words) == size + 1, " ".join(words))
    return words[1:]


def one_of(connection: Connection, *choices: str) -> str:
    [word] = ok(connection, 1)
    expect(word in choices, word)
    return word


def numbers(connection: Connection, size: int) -> list[int]:
    return [number(word) for word in ok(connection, size)]


def head(words: list[str], most: int, kind: str = "PAGE") -> Head:
    line = " ".join(words)
    expect(len(words) == 4 and words[0] == kind and words[3] in ("more", "end"), line)
    page = Head(number(words[1]), number(words[2]), words[3] == "more")
    expect(page.size <= most and (page.size > 0 or not page.more), line)
    return page


def row(connection: Connection, size: int) -> list[str]:
    words = connection.read_line().split(" ")
    expect(len(words) == size, " ".join(words))
    return words


def text_records(connection: Connection, size: int, container: int | None) -> list[Record]:
    """The lines name their containers if none is given."""
    if container is None:
        rows = (row(connection, 3) for _ in range(size))
        return [Record(number(c), fid(file), fid(cob)) for c, file, cob in rows]
    rows = (row(connection, 2) for _ in range(size))
    return [Record(container, fid(file), fid(cob)) for file, cob in rows]


def binary_records(connection: Connection, size: int, container: int | None) -> list[Record]:
    new = tuple.__new__  # skips the named tuples' constructors, which would take most of a scan
    if container is None:
        rows = _MAP_ROW.iter_unpack(connection.read(size * _MAP_ROW.size))
        return [new(Record, (r[0], new(Fid, r[1:3]), new(Fid, r[3:]))) for r in rows]
    rows = _PAIR_ROW.iter_unpack(connection.read(size * _PAIR_ROW.size))
    return [new(Record, (container, new(Fid, r[:2]), new(Fid, r[2:]))) for r in rows]
