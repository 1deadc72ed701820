"""The exceptions, each of which says whether a write happened."""


class Error(Exception):
    """The base of this package's exceptions."""


class Refused(Error):
    """The daemon said no, and nothing changed.

    The code is SYNTAX, NOTFOUND, LIMIT, EXISTS, STALE or CLOSED, or one of a later release.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # both, so that it can be pickled
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Unavailable(Error):
    """A write was never sent, or a read got no answer in time. Nothing changed."""


class OutcomeUnknown(Error):
    """A write was sent, and may or may not have happened."""


class StorageFailed(OutcomeUnknown):
    """The daemon could not make a write durable. It may show after a restart."""


class ProtocolError(Error):
    """The reply to a read was garbled."""


class Abandoned(Error):
    """A sweep has ended with files that could not be repaired. Sweep.failures lists them."""
