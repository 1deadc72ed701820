"""Walks records in order, a batch at a time."""

from __future__ import annotations

import operator
from typing import Generator, Iterable, NamedTuple

from . import _replies
from ._connection import Connection
from ._errors import Refused
from ._link import Kind, Link
from ._values import Fid, Record

_STAMPS = 1021  # a prime, so that ids with a pattern spread


class Span(NamedTuple):
    """What is left of a scan."""

    whole_map: bool
    container: int
    file: Fid
    after: bool  # the key above is left out
    upto: Fid | None = None

    def request(self, limit: int) -> str:
        start = "AFTER" if self.after else "FROM"
        if self.whole_map:
            return f"MAP {start} {self.container} {self.file} LIMIT {limit}"
        end = "" if self.upto is None else f" UPTO {self.upto}"
        return f"ENUM {self.container} {start} {self.file}{end} LIMIT {limit}"

    def holds(self, records: list[Record]) -> bool:
        """Whether the keys strictly ascend within the span. If not, a scan might never end."""
        keys, start = [record[:2] for record in records], (self.container, self.file)
        return not keys or (
            (keys[0] > start if self.after else keys[0] >= start)
            and all(map(operator.lt, keys, keys[1:]))
            and (self.upto is None or records[-1].file <= self.upto)
        )


class _Batch(NamedTuple):
    records: list[Record]
    generation: int
    more: bool


class Scanner:
    """Makes a client's scans, and lets them know of its writes."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._binary = True  # until a daemon refuses it
        # A write replaces the stamps of its containers, and the last, which is the map's.
        # Containers that share a stamp only cost each other a check.
        self._stamps = [object()] * (_STAMPS + 1)

    def note_write(self, containers: Iterable[int]) -> None:
        stamp = self._stamps[_STAMPS] = object()
        for container in containers:
            self._stamps[container % _STAMPS] = stamp

    def scan(self, span: Span, size: int, strict: bool) -> Generator[Record, None, None]:
        stamps, slot = self._stamps, _STAMPS if span.whole_map else span.container % _STAMPS
        batch, used, stamp = _Batch([], 0, True), 0, stamps[slot]
        while True:
            spent = used == len(batch.records)
            if strict or stamp is not stamps[slot] or spent and batch.more:
                stamp, limit = stamps[slot], size
                if used:
                    last = batch.records[used - 1]
                    span = span._replace(container=last.container, file=last.file, after=True)
                    # Batches shrink while writes keep spoiling them, and grow back after.
                    limit = min(2 * used, size)
                if fresh := self._load(span, limit, None if spent else batch.generation):
                    batch, used = fresh, 0
            if used == len(batch.records):
                return
            used += 1
            yield batch.records[used - 1]

    def _load(self, span: Span, limit: int, unless: int | None) -> _Batch | None:
        """Returns None if the generation is still unless."""
        if self._binary:
            try:
                return self._ask(span, limit, unless, binary=True)
            except Refused as refusal:
                if refusal.code != "SYNTAX":
                    raise
        batch = self._ask(span, limit, unless, binary=False)
        self._binary = False
        return batch

    def _ask(self, span: Span, limit: int, unless: int | None, binary: bool) -> _Batch | None:
        def read(connection: Connection) -> _Batch | None:
            words = _replies.first_line(connection)
            if unless is not None and words == ["OK", "same"]:
                return None
            head = _replies.head(words, limit, "ROWS" if binary else "PAGE")
            rows = _replies.binary_records if binary else _replies.text_records
            records = rows(connection, head.size, None if span.whole_map else span.container)
            _replies.expect(span.holds(records), "order of records")
            return _Batch(records, head.generation, head.more)

        options = ("" if unless is None else f" UNLESS {unless}") + (" BINARY" if binary else "")
        return self._link.call(Kind.READ, span.request(limit) + options, read)
