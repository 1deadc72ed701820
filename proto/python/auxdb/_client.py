"""The calls on records."""

from __future__ import annotations

import contextlib
import os
import threading
from typing import Callable, Generator, Iterable, Iterator, TypeVar

from . import _replies, _sweep
from ._connection import Connection
from ._errors import OutcomeUnknown, Refused
from ._link import Kind, Link
from ._scan import Scanner, Span
from ._values import MAX_ITEMS, Fid, Record, as_fid, key_text, unsigned

T = TypeVar("T")

_CONTAINERS_PER_PAGE = 1024


def connect(
    path: str | os.PathLike[str], *, timeout: float = 30.0, repeat_writes: bool = False
) -> Client:
    """Connects to the daemon at a socket, or raises Unavailable at once if none is there.

    timeout bounds each later call, in seconds, with any wait for a daemon that restarts.

    repeat_writes sends an add, delete, transaction, renewal or acknowledgement again if
    its connection broke before the reply. Set it only if nobody else writes the same
    records meanwhile, since the repeat would undo that write.
    """
    if not 0 < timeout <= threading.TIMEOUT_MAX:
        raise ValueError(f"bad timeout {timeout!r}: expected a positive number of seconds")
    return Client(Link(_lasting(os.fsdecode(path)), timeout, repeat_writes))


def _lasting(path: str) -> str:
    """Makes a path outlast a chdir, unless it would then be too long for a socket."""
    absolute = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
    return absolute if len(os.fsencode(absolute)) <= 103 else path


class Transaction:
    """Collects the writes of a Client.transaction block. It is for one thread at a time."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._containers: set[int] = set()
        self._open = True
        self._overflowed = False

    def add(self, container: int, file: tuple[int, int], cob: tuple[int, int]) -> None:
        self._append(container, f"ADD {key_text(container, file)} {as_fid(cob)}")

    def delete(self, container: int, file: tuple[int, int]) -> None:
        """A record that is not there is no error."""
        self._append(container, f"DEL {key_text(container, file)}")

    def _append(self, container: int, line: str) -> None:
        if not self._open:
            raise RuntimeError("the transaction's block has ended")
        self._overflowed = len(self._lines) == MAX_ITEMS
        self._check_whole()
        self._lines.append(line)
        self._containers.add(container)

    def _check_whole(self) -> None:
        if self._overflowed:
            raise Refused("LIMIT", f"a transaction holds at most {MAX_ITEMS} writes")


class Client:
    """What connect returns. As a context manager, it closes at the end of the block."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._scanner = Scanner(link)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Writes under way raise OutcomeUnknown, and all other calls Unavailable."""
        self._link.close()

    def add(self, container: int, file: tuple[int, int], cob: tuple[int, int]) -> str:
        """Maps a file to a cob. Returns "added", "replaced" or "unchanged"."""
        return self._write(
            [container],
            f"ADD {key_text(container, file)} {as_fid(cob)}",
            lambda reply: _replies.one_of(reply, "added", "replaced", "unchanged"),
        )

    def delete(self, container: int, file: tuple[int, int]) -> bool:
        """Returns False if there was no such record."""
        request = f"DEL {key_text(container, file)}"
        try:
            self._write([container], request, lambda reply: _replies.one_of(reply, "deleted"))
        except Refused as refusal:
            if not _is_not_found(refusal):
                raise
            return False
        except OutcomeUnknown as doubt:
            if not _is_not_found(doubt.__cause__):  # or else a repeat found the record gone
                raise
        return True

    def get(self, container: int, file: tuple[int, int]) -> Fid | None:
        """Returns the file's cob, or None."""
        request = f"GET {key_text(container, file)}"
        try:
            return self._link.call(Kind.READ, request, lambda r: _replies.fid(*_replies.ok(r, 1)))
        except Refused as refusal:
            if not _is_not_found(refusal):
                raise
            return None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Commits the block's writes at its end, all or none. If it raises, none is sent."""
        transaction = Transaction()
        try:
            yield transaction
        finally:
            transaction._open = False
        transaction._check_whole()  # the block may have caught the refusal
        lines = transaction._lines

        def read(reply: Connection) -> None:
            tally = _replies.numbers(reply, 5)
            _replies.expect(sum(tally) == len(lines), tally)

        self._write(transaction._containers, "\n".join([f"BATCH {len(lines)}", *lines]), read)

    def scan(
        self,
        container: int,
        *,
        start: tuple[int, int] | None = None,
        after: tuple[int, int] | None = None,
        upto: tuple[int, int] | None = None,
        batch: int = 1024,
        strict: bool = False,
    ) -> Generator[Record, None, None]:
        """Yields a container's records in file order, from start or after a file, up to another.

        This client's writes show at once, and those of others from the next batch on.
        With strict they show at once too, at the price of a call for each record.
        """
        first = as_fid(_first(start, after, (0, 0)))
        last = None if upto is None else as_fid(upto)
        span = Span(False, unsigned("container", container), first, after is not None, last)
        return self._scanner.scan(span, unsigned("batch", batch, 1, MAX_ITEMS), strict)

    def scan_map(
        self,
        *,
        start: tuple[int, tuple[int, int]] | None = None,
        after: tuple[int, tuple[int, int]] | None = None,
        batch: int = 1024,
        strict: bool = False,
    ) -> Generator[Record, None, None]:
        """Is scan for all containers, in order. Its keys are (container, file)."""
        container, file = _first(start, after, (0, (0, 0)))
        span = Span(True, unsigned("container", container), as_fid(file), after is not None)
        return self._scanner.scan(span, unsigned("batch", batch, 1, MAX_ITEMS), strict)

    def count(self, container: int | None = None) -> int:
        """Returns the number of records in a container, or in the map."""
        request = "COUNT" if container is None else f"COUNT {unsigned('container', container)}"
        return self._link.call(Kind.READ, request, lambda reply: _replies.numbers(reply, 2))[0]

    def containers(self) -> dict[int, int]:
        """Returns the number of records of each container that has any, in order."""
        counts: dict[int, int] = {}
        last, more = -1, True

        def read(reply: Connection) -> tuple[dict[int, int], bool]:
            head = _replies.head(_replies.first_line(reply), _CONTAINERS_PER_PAGE)
            page, before = {}, last
            for _ in range(head.size):
                container, count, _generation = map(_replies.number, _replies.row(reply, 3))
                _replies.expect(container > before, "order of containers")
                page[container], before = count, container
            return page, head.more

        while more:
            request = f"CONTAINERS LIMIT {_CONTAINERS_PER_PAGE}"
            request += f" AFTER {last}" if counts else ""
            page, more = self._link.call(Kind.READ, request, read)
            counts.update(page)
            last = max(page, default=last)
        return counts

    def drop(self, container: int) -> int:
        """Deletes all of a container's records, and returns how many there were."""
        request = f"DROP {unsigned('container', container)}"
        return self._write(
            [container], request, lambda reply: _replies.numbers(reply, 1)[0], Kind.SINGLE_WRITE
        )

    def start_sweep(
        self,
        name: str,
        containers: Iterable[int],
        *,
        start: tuple[int, int] | None = None,
        upto: tuple[int, int] | None = None,
    ) -> _sweep.Sweep:
        """Starts a sweep, or resumes it if it exists with these containers and this range."""
        return _sweep.start(self._link, name, containers, start, upto)

    def sweep(self, name: str) -> _sweep.Sweep:
        """Returns a sweep that exists."""
        return _sweep.Sweep(self._link, name)

    def sweeps(self) -> list[str]:
        """Returns the names of all sweeps, in order."""
        return _sweep.names(self._link)

    def _write(
        self,
        containers: Iterable[int],
        request: str,
        read: Callable[[Connection], T],
        kind: Kind = Kind.WRITE,
    ) -> T:
        try:
            return self._link.call(kind, request, read)
        finally:
            self._scanner.note_write(containers)


def _is_not_found(error: BaseException | None) -> bool:
    return isinstance(error, Refused) and error.code == "NOTFOUND"


def _first(start: T | None, after: T | None, default: T) -> T:
    if start is not None and after is not None:
        raise ValueError("give start or after, not both")
    return start if start is not None else after if after is not None else default
