"""A page of a sweep's work, and its lease."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from typing import Callable, Iterator, TypeVar

from . import _replies
from ._errors import Error, OutcomeUnknown, Refused, StorageFailed
from ._link import Kind, Link
from ._values import Fid, Record, as_fid, milliseconds

T = TypeVar("T")

_MAX_REASON_BYTES = 200
_RENEWALS_PER_LEASE = 5
_LOST_REPLIES = 3  # how often the loop repeats one call
_BRIEF_SECONDS = 2.0  # for the calls that nobody should wait long for


class Page:
    """Whole files that a sweep owes, and that no other worker has while the lease runs."""

    def __init__(
        self, link: Link, sweep: str, ticket: int, records: list[Record], lease: float
    ) -> None:
        self._link = link
        self._address = f"{sweep} {ticket}"
        self._records = tuple(records)
        self._files = {record.file for record in records}
        self._failed: dict[Fid, str] = {}
        self._lease = lease
        self._held_until = time.monotonic() + lease
        self._known_lost = False
        self._readers: set[int] = set()  # threads
        self._settled = False

    @property
    def records(self) -> tuple[Record, ...]:
        """Each file's records are adjacent, in container order."""
        self._readers.add(threading.get_ident())
        return self._records

    @property
    def lost(self) -> bool:
        """Whether the lease has run out, so that another worker may have these files.

        Once this has said so, the work may be left undone: the loop will not acknowledge it.
        """
        self._known_lost = self._known_lost or time.monotonic() >= self._held_until
        return self._known_lost

    def fail(self, file: tuple[int, int], reason: object = "") -> None:
        """Leaves a file out of the acknowledgement. The reason may be text or an exception."""
        file = as_fid(file)
        if self._settled:
            raise RuntimeError("the page has been acknowledged or given back")
        if file not in self._files:
            raise ValueError(f"file {file} is not in the page")
        text = "".join(c if c.isprintable() else " " for c in str(reason)).strip()
        self._failed[file] = text.encode()[:_MAX_REASON_BYTES].decode(errors="ignore")

    def renew(self, lease: float | None = None) -> None:
        """Starts the lease afresh, for as long as before by default. 0 gives the page back."""
        self._renew(self._lease if lease is None else lease)

    def ack(self) -> None:
        """Marks all files as done, but for those that failed."""
        lines = [f"{file} {reason}" for file, reason in self._failed.items()]
        request = "\n".join([f"SWEEP ACK {self._address} FAILED {len(lines)}", *lines])
        self._link.call(Kind.WRITE, request, _replies.ok)
        self._settled = True

    def _renew(self, lease: float, timeout: float = 0) -> None:
        request = f"SWEEP RENEW {self._address} LEASE {milliseconds('lease', lease)}"
        asked = time.monotonic()
        if lease == 0:  # even if the daemon never hears of it, the loop must not acknowledge it
            self._known_lost = True
        try:
            self._link.call(Kind.RENEWAL, request, _replies.ok, timeout)
        except Refused as refusal:
            if refusal.code in ("STALE", "NOTFOUND"):
                self._held_until = asked
            raise
        self._held_until = asked + lease
        self._lease = lease or self._lease
        self._settled = self._settled or lease == 0


def give_back(page: Page) -> None:
    """This may fail, since the lease then runs out by itself."""
    if not page._settled:
        with contextlib.suppress(Error):
            page._renew(0, _BRIEF_SECONDS)
        page._settled = True


def persevere(call: Callable[[], T]) -> T:
    """Tries to learn the outcome of a call that is safe to repeat."""
    for _ in range(_LOST_REPLIES):
        try:
            return call()
        except StorageFailed:
            raise
        except OutcomeUnknown:
            pass
    return call()


@contextlib.contextmanager
def working_on(page: Page) -> Iterator[None]:
    """Renews a page during the block. It is then acknowledged or, if that raised, given back."""
    owner, done = os.getpid(), threading.Event()

    def renew() -> None:
        while not done.wait(page._lease / _RENEWALS_PER_LEASE) and not page._settled:
            with contextlib.suppress(Error):  # Page.lost tells
                page._renew(page._lease, _BRIEF_SECONDS)

    renewer = threading.Thread(target=renew, name="auxdb lease", daemon=True)
    try:
        renewer.start()
        yield
        if os.getpid() != owner:
            raise RuntimeError("a forked child cannot go on with its parent's loop over pages")
        _acknowledge(page)
    finally:
        if os.getpid() == owner:
            done.set()
            if renewer.is_alive() and renewer is not threading.current_thread():
                renewer.join(2 * _BRIEF_SECONDS)
            give_back(page)


def _acknowledge(page: Page) -> None:
    if page._settled or page._known_lost:
        return
    # list(sweep.pages()) or executor.map(work, sweep.pages()) would mark all as done with no work.
    if threading.get_ident() not in page._readers:
        raise RuntimeError(
            "the next page was asked for by a thread that has not read this one's records:"
            " work in the loop's body, or use take"
        )
    try:
        persevere(page.ack)
    except Refused as refusal:
        if refusal.code != "STALE":  # or else the sweep hands its files out again
            raise
        page._settled = True
