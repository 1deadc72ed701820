"""Sweeps: durable passes over containers, shared by any number of workers."""

from __future__ import annotations

import dataclasses
import math
import re
import time
from typing import Callable, Generator, Iterable, Iterator, Literal

from . import _replies
from ._connection import Connection, Garbled
from ._errors import Abandoned, Refused
from ._link import Kind, Link
from ._page import Page, give_back, persevere, working_on
from ._values import MAX_ITEMS, Fid, as_fid, milliseconds, unsigned

_NAME = re.compile(r"[A-Za-z0-9._-]{1,64}")
_MAX_LINE_BYTES = 4096
_MAX_CONTAINERS = 256  # and so the most records of one file
_FAILURES_PER_PAGE = 1024


@dataclasses.dataclass(frozen=True)
class SweepStatus:
    """How far a sweep is, and its settings. Later releases may add fields."""

    id: int  # differs from that of any other sweep that had or will have its name
    containers: tuple[int, ...]
    acknowledged: int
    left: int  # records that are owed, those of failed files too
    pages_out: int
    files_waiting: int
    files_abandoned: int
    waiting_for: str
    paused: bool
    rate: int
    order: str
    attempts: int
    backoff: float  # seconds


@dataclasses.dataclass(frozen=True)
class Failure:
    """A file that could not be repaired."""

    file: Fid
    attempts: int
    abandoned: bool
    reason: str


class Sweep:
    """What Client.sweep and Client.start_sweep return. Threads may share one."""

    def __init__(self, link: Link, name: str) -> None:
        self.name = _checked(name)
        self._link = link
        self._id = self.status().id

    def pages(
        self, *, limit: int = 1024, lease: float = 30.0, wait: float | None = None
    ) -> Iterable[Page]:
        """Is for a for loop over all pages. The arguments and exceptions are those of take.

        A page's lease is renewed while the loop's body runs. When the body ends, the page is
        acknowledged. If it raises or breaks out, the page is given back.
        """

        def loop() -> Iterator[Page]:
            while page := persevere(lambda: self.take(limit=limit, lease=lease, wait=wait)):
                with working_on(page):
                    yield page

        return _Pages(loop)

    def take(
        self, *, limit: int = 1024, lease: float = 30.0, wait: float | None = None
    ) -> Page | None:
        """Returns a page for the caller to renew and acknowledge, or None when nothing is owed.

        It holds up to limit records, or one file. While the sweep has no page to give, as in
        a pause, this waits: after wait seconds, if given, it raises TimeoutError. It raises
        Abandoned if the sweep ends with abandoned files, whoever left them.
        """
        request = f"SWEEP TAKE {self.name} LIMIT {unsigned('limit', limit, 1, MAX_ITEMS)}"
        request += f" LEASE {milliseconds('lease', lease)}"
        deadline = time.monotonic() + (math.inf if wait is None else wait)

        def read(reply: Connection) -> Page | tuple[float, str] | None:
            words = _replies.first_line(reply)
            if words[:2] == ["OK", "wait"] and len(words) == 4:
                return min(_replies.number(words[2]) / 1000, 1), words[3]
            head = _replies.head(words, max(limit, _MAX_CONTAINERS))
            _replies.expect(head.more or head.size == 0, " ".join(words))
            records = _replies.text_records(reply, head.size, None)
            return Page(self._link, self.name, head.generation, records, lease) if records else None

        while True:
            answer = self._link.call(Kind.SINGLE_WRITE, request, read)
            try:
                status = self._own_status()
            except BaseException:
                if isinstance(answer, Page):
                    give_back(answer)
                raise
            if isinstance(answer, Page):
                return answer
            if answer is None and status.files_abandoned:
                raise Abandoned(f"sweep {self.name} has {status.files_abandoned} abandoned files")
            if answer is None and status.left == 0:
                return None
            pause, why = answer or (0.001, "workers")  # a write came between the two calls
            if time.monotonic() >= deadline:
                raise TimeoutError(f"sweep {self.name} has no page to give: {why}")
            time.sleep(max(min(pause, deadline - time.monotonic()), 0))

    def check(self, file: tuple[int, int]) -> str:
        """Returns "done", "owed", "out" or "failed"."""
        return self._link.call(
            Kind.READ,
            f"SWEEP CHECK {self.name} {as_fid(file)}",
            lambda reply: _replies.one_of(reply, "done", "owed", "out", "failed"),
        )

    def status(self) -> SweepStatus:
        return self._link.call(Kind.READ, f"SWEEP STATUS {self.name}", _read_status)

    def failures(self) -> Generator[Failure, None, None]:
        """Yields the failed files in order."""
        last: Fid | None = None
        more = True
        while more:
            request = f"SWEEP FAILED {self.name} LIMIT {_FAILURES_PER_PAGE}"
            request += "" if last is None else f" AFTER {last}"
            page, more = self._link.call(Kind.READ, request, lambda r: _read_failures(r, last))
            for failure in page:
                last = failure.file
                yield failure

    def retry(self) -> int:
        """Makes every failed file due now, and returns their number."""
        request = f"SWEEP RETRY {self.name}"
        return self._link.call(Kind.SINGLE_WRITE, request, lambda r: _replies.numbers(r, 1))[0]

    def first(self, file: tuple[int, int]) -> None:
        """Puts an owed file at the front of the queue."""
        self._link.call(Kind.SINGLE_WRITE, f"SWEEP FIRST {self.name} {as_fid(file)}", _replies.ok)

    def join(self, container: int) -> bool:
        """Makes the sweep owe another container's records too. Returns False if it did already."""
        return "joined" == self._link.call(
            Kind.SINGLE_WRITE,
            f"SWEEP JOIN {self.name} {unsigned('container', container)}",
            lambda reply: _replies.one_of(reply, "joined", "already"),
        )

    def set(
        self,
        *,
        paused: bool | None = None,
        rate: int | None = None,
        order: Literal["file", "worst"] | None = None,
        attempts: int | None = None,
        backoff: float | None = None,
    ) -> None:
        """Changes the settings that are given, durably and for all workers."""
        if order not in (None, "file", "worst"):
            raise ValueError(f"bad order {order!r}: expected 'file' or 'worst'")
        settings = {
            "PAUSED": None if paused is None else unsigned("paused", paused, 0, 1),
            "RATE": None if rate is None else unsigned("rate", rate),
            "ORDER": order,
            "ATTEMPTS": None if attempts is None else unsigned("attempts", attempts),
            "BACKOFF": None if backoff is None else milliseconds("backoff", backoff),
        }
        options = "".join(f" {key} {value}" for key, value in settings.items() if value is not None)
        self._link.call(Kind.SINGLE_WRITE, f"SWEEP SET {self.name}{options}", _replies.ok)

    def stop(self) -> None:
        """Forgets the sweep. Until then it tracks changes, even after its end."""
        self._link.call(Kind.SINGLE_WRITE, f"SWEEP STOP {self.name}", _replies.ok)

    def _own_status(self) -> SweepStatus:
        """The end of a namesake would say nothing about this sweep."""
        status = self.status()
        if status.id != self._id:
            raise Refused("NOTFOUND", f"sweep {self.name} was stopped, and another has its name")
        return status


class _Pages:
    """Gives each for loop a generator that only the loop holds, and that so ends with it.

    One that the caller held would keep its page after a break, and acknowledge it if resumed.
    """

    def __init__(self, loop: Callable[[], Iterator[Page]]) -> None:
        self._loop = loop

    def __iter__(self) -> Iterator[Page]:
        return self._loop()


def start(
    link: Link,
    name: str,
    containers: Iterable[int],
    first: tuple[int, int] | None,
    last: tuple[int, int] | None,
) -> Sweep:
    listed = ",".join(str(unsigned("container", container)) for container in containers)
    if not listed:
        raise ValueError("a sweep needs a container")
    request = f"SWEEP START {_checked(name)} {listed}"
    request += "" if first is None else f" FROM {as_fid(first)}"
    request += "" if last is None else f" UPTO {as_fid(last)}"
    if len(request) > _MAX_LINE_BYTES:
        raise Refused("LIMIT", "the containers do not fit in a line: start with some, and join")
    link.call(Kind.SINGLE_WRITE, request, lambda r: _replies.one_of(r, "started", "resumed"))
    return Sweep(link, name)


def names(link: Link) -> list[str]:
    def read(reply: Connection) -> list[str]:
        head = _replies.head(_replies.first_line(reply), MAX_ITEMS)
        found = {}
        for _ in range(head.size):  # a line for each container of each sweep
            name = _replies.row(reply, 4)[0]
            _replies.expect(_NAME.fullmatch(name) is not None, name)
            found[name] = True
        return list(found)

    return link.call(Kind.READ, "SWEEP LIST", read)


def _checked(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(f"bad sweep name {name!r}: expected 1 to 64 of A-Z a-z 0-9 . _ -")
    return name


def _read_status(reply: Connection) -> SweepStatus:
    known = {field.name for field in dataclasses.fields(SweepStatus)}
    values: dict[str, str] = {}
    containers = []
    for _ in range(_replies.head(_replies.first_line(reply), MAX_ITEMS).size):
        name, _blank, value = reply.read_line().partition(" ")
        if name == "container":
            containers.append(_replies.number(value))
        elif name in known:
            values[name] = value

    def number(name: str) -> int:
        return _replies.number(values[name])

    try:
        return SweepStatus(
            id=number("id"),
            containers=tuple(containers),
            acknowledged=number("acknowledged"),
            left=number("left"),
            pages_out=number("pages_out"),
            files_waiting=number("files_waiting"),
            files_abandoned=number("files_abandoned"),
            waiting_for=values["waiting_for"],
            paused=number("paused") != 0,
            rate=number("rate"),
            order=values["order"],
            attempts=number("attempts"),
            backoff=number("backoff") / 1000,
        )
    except KeyError as missing:
        raise Garbled(f"a status without {missing}") from None


def _read_failures(reply: Connection, last: Fid | None) -> tuple[list[Failure], bool]:
    head = _replies.head(_replies.first_line(reply), _FAILURES_PER_PAGE)
    failures = []
    for _ in range(head.size):
        words = reply.read_line().split(" ", 3)
        _replies.expect(len(words) >= 3 and words[2] in ("waiting", "abandoned"), words)
        file, attempts = _replies.fid(words[0]), _replies.number(words[1])
        _replies.expect(last is None or file > last, "order of files")
        failures.append(Failure(file, attempts, words[2] == "abandoned", "".join(words[3:])))
        last = file
    return failures, head.more
