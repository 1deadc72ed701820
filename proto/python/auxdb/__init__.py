"""A client of auxdb, the durable, ordered index from (container, file fid) to cob fid.

    with auxdb.connect("/run/auxdb/auxdb.sock") as db:
        db.add(5, auxdb.Fid(0x47 << 56, 7), auxdb.Fid(0x43 << 56, 7))
        for record in db.scan(5):
            print(record.file, record.cob)

A write that returns is on disk. One that raises OutcomeUnknown may be. After any
other Error, nothing changed. A Client serves any number of threads, outlives
restarts of the daemon, and may be used on both sides of a fork.
"""

from ._client import Client, Transaction, connect
from ._errors import (
    Abandoned,
    Error,
    OutcomeUnknown,
    ProtocolError,
    Refused,
    StorageFailed,
    Unavailable,
)
from ._page import Page
from ._sweep import Failure, Sweep, SweepStatus
from ._values import Fid, Record

__all__ = [
    "Abandoned",
    "Client",
    "Error",
    "Failure",
    "Fid",
    "OutcomeUnknown",
    "Page",
    "ProtocolError",
    "Record",
    "Refused",
    "StorageFailed",
    "Sweep",
    "SweepStatus",
    "Transaction",
    "Unavailable",
    "connect",
]
