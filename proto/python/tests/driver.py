"""The driver for the scenarios. Its protocol is in proto/internal/scenario/doc.go."""

import sys

import auxdb

KINDS = {
    auxdb.StorageFailed: "storage",
    auxdb.OutcomeUnknown: "unknown",
    auxdb.Unavailable: "unsent",
    auxdb.ProtocolError: "garbled",
    ValueError: "syntax",
}


def fid(word):
    return None if word == "-" else auxdb.Fid.parse(word)


def number(word, default=None):
    return default if word == "-" else int(word)


def ok(*values):
    return " ".join(["ok", *map(str, values)])


class Driver:
    """Each method is a command. One that returns nothing answers ok."""

    def __init__(self, socket):
        self.socket = socket
        self.db = None

    def do_open(self, ms, repeat):
        self.db = auxdb.connect(self.socket, timeout=int(ms) / 1000, repeat_writes=repeat == "1")

    def do_close(self):
        if self.db:
            self.db.close()

    def do_fid(self, text):
        return ok(auxdb.Fid.parse(text))

    def do_add(self, container, file, cob):
        self.db.add(int(container), fid(file), fid(cob))

    def do_del(self, container, file):
        return "ok" if self.db.delete(int(container), fid(file)) else "error notfound"

    def do_get(self, container, file):
        cob = self.db.get(int(container), fid(file))
        return "error notfound" if cob is None else ok(cob)

    def do_count(self, container):
        return ok(self.db.count(number(container)))

    def do_containers(self):
        return ok(*(f"{container}={count}" for container, count in self.db.containers().items()))

    def do_drop(self, container):
        return ok(self.db.drop(int(container)))

    def do_begin(self):
        self.block = self.db.transaction()
        self.tx = self.block.__enter__()

    def do_tx_add(self, container, file, cob):
        self.tx.add(int(container), fid(file), fid(cob))

    def do_tx_del(self, container, file):
        self.tx.delete(int(container), fid(file))

    def do_commit(self):
        self.block.__exit__(None, None, None)

    def do_abort(self):
        self.block.__exit__(KeyError, KeyError(), None)

    def do_iter(self, container, start, upto, batch, strict):
        options = dict(upto=fid(upto), batch=number(batch, 1024), strict=strict == "1")
        self.begin_scan(lambda **where: self.db.scan(int(container), **where, **options),
                        fid(start), lambda record: record.file)

    def do_iter_map(self, container, start, batch, strict):
        options = dict(batch=number(batch, 1024), strict=strict == "1")
        key = None if container == "-" else (int(container), fid(start) or (0, 0))
        self.begin_scan(lambda **where: self.db.scan_map(**where, **options),
                        key, lambda record: record[:2])

    def begin_scan(self, scan, start, key_of):
        self.scan, self.key_of, self.where = scan, key_of, {"start": start}
        self.records = scan(**self.where)

    def do_next(self):
        try:
            record = next(self.records, None)
        except auxdb.Error:
            self.records = self.scan(**self.where)  # an exception ends a generator
            raise
        if record is None:
            return "end"
        self.where = {"after": self.key_of(record)}
        return ok(record)

    def do_start(self, name, containers, start, upto):
        self.db.start_sweep(name, map(int, containers.split(",")), start=fid(start), upto=fid(upto))

    def do_stop(self, name):
        self.db.sweep(name).stop()

    def do_take(self, name, limit, ms):
        try:
            self.page = self.db.sweep(name).take(limit=int(limit), lease=int(ms) / 1000, wait=0)
        except TimeoutError:
            return "wait"
        except auxdb.Abandoned:
            return "abandoned"
        return ok(*self.page.records) if self.page else "end"

    def do_renew(self, ms):
        self.page.renew(int(ms) / 1000)

    def do_ack(self, *failed):
        for file, reason in zip(failed[::2], failed[1::2]):
            self.page.fail(fid(file), reason.replace("_", " ").replace("~", "\n"))
        self.page.ack()

    def do_check(self, name, file):
        return ok(self.db.sweep(name).check(fid(file)))


def main():
    driver = Driver(sys.argv[1])
    for line in sys.stdin.buffer:
        verb, *arguments = line.decode().split()
        try:
            answer = getattr(driver, "do_" + verb.replace("-", "_"))(*arguments) or "ok"
        except auxdb.Refused as refusal:
            answer = f"error {refusal.code.lower()} {refusal.message}"
        except tuple(KINDS) as error:
            answer = f"error {KINDS[type(error)]} {error!a}"
        print(answer, flush=True)
    driver.do_close()


if __name__ == "__main__":
    main()
