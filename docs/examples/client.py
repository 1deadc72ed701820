#!/usr/bin/env python3
"""A minimal auxdb client. A fid is a pair of integers, high word first.

As a program, it writes a few records to a container and lists that container:

    python3 client.py SOCKET CONTAINER
"""

import contextlib
import socket
import sys


class Refused(Exception):
    """The daemon said ERR. The connection can still be used."""

    def __init__(self, code, message):
        super().__init__(f"ERR {code} {message}")
        self.code = code


def format_fid(fid):
    high, low = fid
    return f"{high:x}:{low:x}"


def parse_fid(text):
    high, low = text.split(":")
    return int(high, 16), int(low, 16)


class Client:
    """One connection, for one thread.

    After an OSError it is closed, and a write that was under way may or may not
    have happened.
    """

    MAX_BATCH = 65536

    def __init__(self, path, timeout=60):
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._replies = self._socket.makefile("rb")
        with self._closing_on_error():
            self._socket.settimeout(timeout)
            self._socket.connect(path)
            if self._call("HELLO") != ["OK", "auxdb", "1"]:
                raise ConnectionError("the peer does not speak auxdb protocol 1")

    def close(self):
        self._replies.close()
        self._socket.close()

    def add(self, container, file, cob):
        """Returns "added", "replaced" or "unchanged", once the record is on disk."""
        return self._call(self._add_line(container, file, cob))[1]

    def get(self, container, file):
        """Returns the file's cob, or None."""
        try:
            return parse_fid(self._call(f"GET {container:d} {format_fid(file)}")[1])
        except Refused as refusal:
            if refusal.code == "NOTFOUND":
                return None
            raise

    def add_batch(self, records):
        """Adds all (container, file, cob) records or none. Returns how many were new."""
        lines = [self._add_line(*record) for record in records]
        if len(lines) > self.MAX_BATCH:  # the daemon would hang up
            raise ValueError(f"a batch holds at most {self.MAX_BATCH} writes")
        return int(self._call(f"BATCH {len(lines)}", *lines)[1])

    def scan(self, container, limit=1024):
        """Yields a container's (file, cob) pairs in order."""
        after, status = "", "more"
        while status == "more":
            _, count, _generation, status = self._call(f"ENUM {container:d} LIMIT {limit:d}{after}")
            # The whole page is read first, so that the caller may make requests.
            page = [self._read().split() for _ in range(int(count))]
            for file, cob in page:
                yield parse_fid(file), parse_fid(cob)
                after = f" AFTER {file}"

    @staticmethod
    def _add_line(container, file, cob):
        return f"ADD {container:d} {format_fid(file)} {format_fid(cob)}"

    def _call(self, *lines):
        """Sends a request, and returns the words of its reply's first line."""
        with self._closing_on_error():
            self._socket.sendall("".join(line + "\n" for line in lines).encode())
        reply = self._read()
        if reply.startswith("ERR "):
            code, _, message = reply[4:].partition(" ")
            raise Refused(code, message)
        return reply.split()

    def _read(self):
        with self._closing_on_error():
            line = self._replies.readline(4096)
            if not line.endswith(b"\n"):  # part of a fid would pass for a fid
                raise ConnectionError("the connection broke")
        return line[:-1].decode(errors="replace")

    @contextlib.contextmanager
    def _closing_on_error(self):
        try:
            yield
        except BaseException:
            self.close()  # or else a late reply would answer the next request
            raise


def demonstrate(db, container):
    def record(n):
        return container, (0x47 << 56, n), (0x43 << 56, n)

    print(db.add(*record(1)))
    print(db.add_batch(record(n) for n in range(2, 5)), "added")
    for n in 1, 9:
        cob = db.get(container, (0x47 << 56, n))
        print(format_fid(cob) if cob else "not found")
    for file, cob in db.scan(container):
        print(container, format_fid(file), format_fid(cob))


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[2].isdecimal():
        sys.exit("usage: client.py SOCKET CONTAINER")
    try:
        client = Client(sys.argv[1])
        demonstrate(client, int(sys.argv[2]))
        client.close()
    except (Refused, OSError) as error:
        sys.exit(f"client: {error}")
