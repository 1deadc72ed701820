/*
 * libauxdb, the C client of auxdb: a durable, ordered index from (container, file
 * fid) to cob fid. This header is its reference.
 *
 *     cc program.c $(pkg-config --cflags --libs auxdb)
 *
 * RESULTS
 *
 * Every call that returns int returns 0, or one of these errnos, negated. It never
 * passes on the system's own. auxdb_message() says more.
 *
 *     errno       meaning                                     did a write happen?
 *     ENOENT      no such record or sweep; an iterator's end  no
 *     EINVAL      a bad argument, or ERR SYNTAX               no
 *     EDQUOT      past a limit                                no
 *     EEXIST      a sweep of that name covers something else  no
 *     ESTALE      the page of that ticket was taken back      no
 *     ENOMEM      out of memory, or another local resource    no
 *     EAGAIN      too much in flight; nothing yet; wait       no
 *     ENOTCONN    the daemon cannot be reached, for whatever  no: it was never sent
 *                 cause; a read timed out
 *     EIO         the daemon could not make it durable        not now, but perhaps
 *                                                             after a restart
 *     ECONNRESET  a write was sent, and its reply was lost,   unknown
 *                 late or garbled
 *     EPROTO      a read's reply was garbled; an error code   no
 *                 that this library does not know
 *
 * A write that returns 0 is on disk, and every later read sees it. No error harms a
 * handle or an iterator: call again. A handle connects again after a restart of the
 * daemon, and repeats the reads that were cut off. It repeats a write that may have
 * arrived only under AUXDB_REPEAT_WRITES.
 *
 * A NULL pointer is -EINVAL, except where it is said to be allowed. The library keeps
 * none of the caller's pointers after it returns, but for a submitted transaction's tag.
 *
 * THREADS
 *
 * One handle serves any number of threads. Their writes travel together and share
 * syncs; scans use other connections, and so hold up no write. A transaction or an
 * iterator is for one thread at a time. No call is a cancellation point, and none
 * may be made from a signal handler. A handler that interrupts a call must return, and
 * soon: the threads in a handle do each other's I/O.
 *
 * The library installs no signal handler, raises no SIGPIPE, prints nothing and never
 * exits. It goes on after EINTR. Its descriptors are close-on-exec. It starts a thread
 * only for auxdb_tx_submit(). Outside its handles it keeps nothing but each thread's
 * last message.
 *
 * FORK
 *
 * A child may use or close the handles, transactions and iterators that it inherits.
 * It gets connections of its own, and never reads, writes or shuts down its parent's.
 * Transactions submitted before the fork stay the parent's, and so does the descriptor
 * of auxdb_result_fd(): the child asks for its own.
 *
 * COMPATIBILITY
 *
 * A struct that begins with `size` may gain fields at its end. Zero it, set size to its
 * sizeof, and set the fields that you need: 0 is the default of each. A library that is
 * too old for a field or flag that you set returns -EINVAL. No other struct will change,
 * except struct auxdb_status.
 */
#ifndef AUXDB_H
#define AUXDB_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct auxdb;      /* a handle: the way to one daemon */
struct auxdb_tx;   /* a transaction that is being built */
struct auxdb_iter; /* a position in a container, or in the map */

/* Names a file or a cob. Every value is legal. */
struct auxdb_fid {
	uint64_t hi, lo;
};

/* Records are ordered by container, then file.hi, then file.lo. */
struct auxdb_record {
	uint64_t container;
	struct auxdb_fid file, cob;
};

/*
 * Returns why the calling thread's last failed call failed, as one line for people. For
 * a refusal, that is the daemon's message. It is valid until the thread's next call.
 */
const char *auxdb_message(void);

/* ---- Fids as text ---- */

/* Room for any printed fid, with its NUL. */
#define AUXDB_FID_SIZE 34

/* Prints a fid as auxdb does, such as 4700000000000000:10007, and returns text. */
char *auxdb_fid_format(struct auxdb_fid fid, char text[AUXDB_FID_SIZE]);

/*
 * Reads hi:lo in hex of either case, with optional 0x and <angle brackets>, or Motr's
 * typed form, G|0:65543. Anything else is -EINVAL.
 */
int auxdb_fid_parse(const char *text, struct auxdb_fid *fid);

/* ---- Handles ---- */

/*
 * Sends a write again if its connection broke before the reply. Set it only if nobody
 * else writes your records meanwhile, since the repeat would undo that write. It covers
 * adds, deletes, transactions, and renewing and acknowledging a page. A repeated delete
 * succeeds if the record is gone. If the repeat fails, the result is -ECONNRESET.
 */
#define AUXDB_REPEAT_WRITES 1U

struct auxdb_options {
	uint32_t size;
	uint32_t flags;         /* AUXDB_REPEAT_WRITES */
	uint32_t timeout_ms;    /* the most that a request takes, all its waits included; 30,000 */
	uint32_t reconnect_ms;  /* how much of that it waits for a daemon that is away; 10,000 */
	uint32_t max_submitted; /* transactions submitted and not yet collected; 1,024 */
};

/*
 * Connects to the daemon at a socket's path. If none is there, that is -ENOTCONN at
 * once. options may be NULL. On failure, *db is NULL.
 *
 * A handle opens connections as it needs them, and uses at most 7. So a relative path is
 * made absolute here, unless that would be too long for a socket's address.
 */
int auxdb_open(struct auxdb **db, const char *socket_path, const struct auxdb_options *options);

/*
 * Frees a handle, or does nothing for NULL. No other call on it may be under way, and
 * afterwards its transactions and iterators can only be aborted and closed. It first
 * waits, up to timeout_ms, for the transactions submitted, and discards their results.
 */
void auxdb_close(struct auxdb *db);

/* ---- Records ---- */

/* Maps a file to a cob on a container, replacing any cob that it had there. */
int auxdb_add(struct auxdb *db, uint64_t container, struct auxdb_fid file, struct auxdb_fid cob);

/* Deletes a record, or returns -ENOENT. */
int auxdb_del(struct auxdb *db, uint64_t container, struct auxdb_fid file);

/* Finds a file's cob, or returns -ENOENT. */
int auxdb_get(struct auxdb *db, uint64_t container, struct auxdb_fid file, struct auxdb_fid *cob);

/* Deletes all records of a container, and tells how many. records may be NULL. */
int auxdb_drop(struct auxdb *db, uint64_t container, uint64_t *records);

/*
 * Count the records of a container, or of the map. While the generation stays the same,
 * so do the contents. Either result may be NULL.
 */
int auxdb_count(struct auxdb *db, uint64_t container, uint64_t *records, uint64_t *generation);
int auxdb_count_map(struct auxdb *db, uint64_t *records, uint64_t *generation);

struct auxdb_container {
	uint64_t id, records, generation;
};

/*
 * Lists the containers that have records, in order. Pass *list to free(). Like the other
 * lists, it is NULL with a count of 0 after a failure, and -EDQUOT beyond 256 MiB.
 */
int auxdb_containers(struct auxdb *db, struct auxdb_container **list, size_t *count);

/* ---- Transactions ---- */

/*
 * A transaction is up to 65,536 writes, on any containers, that are applied in order, and
 * all or not at all. Until it is committed or submitted it is only memory: it holds no
 * lock, and reads do not see it. On failure, *tx is NULL.
 */
int auxdb_tx_begin(struct auxdb *db, struct auxdb_tx **tx);

/*
 * Append a write. To delete a record that is missing is no error. After -ENOMEM or
 * -EDQUOT the transaction is spoiled: every later call on it returns that error, so a
 * part of it is never committed.
 */
int auxdb_tx_add(struct auxdb_tx *tx, uint64_t container, struct auxdb_fid file, struct auxdb_fid cob);
int auxdb_tx_del(struct auxdb_tx *tx, uint64_t container, struct auxdb_fid file);

/* Applies a transaction, and waits until it is on disk. Frees tx, whatever the result. */
int auxdb_tx_commit(struct auxdb_tx *tx);

/* Frees a transaction without applying it, or does nothing for NULL. */
void auxdb_tx_abort(struct auxdb_tx *tx);

/* ---- Transactions without waiting ---- */

/*
 * These three calls, and those that build a transaction, never wait for the daemon, even
 * while it is down or frozen. The first use of auxdb_tx_submit() or auxdb_result_fd()
 * starts one thread for the handle, with all signals blocked.
 */

/*
 * Starts to commit a transaction. After 0, tx is the library's, and exactly one result
 * with this tag comes within timeout_ms. The tag is any value, NULL too. The writes of a
 * handle are applied in the order in which they were submitted or called.
 *
 * After an error, tx is still the caller's, to submit again, commit or abort. -EAGAIN
 * means that max_submitted transactions, or 64 MiB of them, have not been collected.
 */
int auxdb_tx_submit(struct auxdb_tx *tx, void *tag);

/*
 * Gives a descriptor that is readable while there is a result to collect. Watch it with
 * poll() or the like, but do not read or close it. It stays the same until auxdb_close().
 */
int auxdb_result_fd(struct auxdb *db, int *fd);

/*
 * Takes the result of one submitted transaction, or returns -EAGAIN if none is ready.
 * *result is what auxdb_tx_commit() would have returned, and if that is an error,
 * auxdb_message() has its cause. tag may be NULL.
 */
int auxdb_collect(struct auxdb *db, void **tag, int *result);

/* ---- Iterators ---- */

/*
 * An iterator holds nothing in the daemon, so it goes on across a restart. Whatever is
 * written meanwhile, keys strictly ascend, and a record that is present throughout comes
 * exactly once.
 *
 * It loads a batch at a time. Once its own handle has written to what it walks, it loads
 * again from its position before it answers, even at the end. A submitted transaction
 * counts from when its result is ready. Writes of other handles show from the next batch
 * on, or under AUXDB_ITER_STRICT at once.
 *
 * Opening one does not contact the daemon. On failure, *iter is NULL.
 */
int auxdb_iter_container(struct auxdb *db, uint64_t container, struct auxdb_iter **iter);
int auxdb_iter_map(struct auxdb *db, struct auxdb_iter **iter);

#define AUXDB_ITER_MAP 1U    /* go on into all later containers */
#define AUXDB_ITER_AFTER 2U  /* leave out the first key itself */
#define AUXDB_ITER_UPTO 4U   /* end with the file `upto`; not with AUXDB_ITER_MAP */
#define AUXDB_ITER_STRICT 8U /* ask the daemon before each record whether the batch still holds */

struct auxdb_iter_options {
	uint32_t size;
	uint32_t flags;        /* AUXDB_ITER_... */
	uint64_t container;    /* with `from`, the first key, which need not exist */
	struct auxdb_fid from;
	struct auxdb_fid upto; /* must be 0 without AUXDB_ITER_UPTO */
	uint64_t batch;        /* records loaded at a time, up to 65,536; 1,024 */
};

/* Opens an iterator over a range. */
int auxdb_iter_open(struct auxdb *db, const struct auxdb_iter_options *options, struct auxdb_iter **iter);

/*
 * Gives the next record. -ENOENT means the end, and nothing else; a call after that looks
 * for records added since. Any other error leaves the iterator where it was.
 */
int auxdb_iter_next(struct auxdb_iter *iter, struct auxdb_record *record);

/* Frees an iterator, or does nothing for NULL. */
void auxdb_iter_close(struct auxdb_iter *iter);

/* ---- Sweeps ---- */

/*
 * A sweep is a named, durable repair pass, which any number of workers share. It owes
 * each record of its containers until that is acknowledged with its present cob. A name
 * is 1 to 64 of A-Z a-z 0-9 . _ -, and one that no sweep has is -ENOENT.
 */

/*
 * Starts a sweep over 1 to 256 containers, or finds that just this sweep exists. Another
 * of that name is -EEXIST. from and upto are its first and last file, and may be NULL.
 * If the containers do not fit in a request, that is -EDQUOT: join some later.
 */
int auxdb_sweep_start(struct auxdb *db, const char *name, const uint64_t *containers, size_t count,
		      const struct auxdb_fid *from, const struct auxdb_fid *upto);

/* Makes a sweep owe another container's records too, unless it does already. */
int auxdb_sweep_join(struct auxdb *db, const char *name, uint64_t container);

/* Forgets a sweep. */
int auxdb_sweep_stop(struct auxdb *db, const char *name);

struct auxdb_work {
	struct auxdb_record *records; /* whole files, each one's records adjacent; pass to free() */
	size_t count;
	uint64_t ticket;    /* renews and acknowledges the page */
	uint64_t abandoned; /* at the end: files that could not be repaired */
	uint64_t wait_ms;   /* with -EAGAIN: when to ask again */
};

/*
 * Asks for a page of up to limit records (0 is 1,024), or of one file. No other worker
 * gets its files for lease_ms (100 to 3,600,000; 0 is 30,000). It always fills *work:
 *
 *     0, and count > 0   a page to repair and acknowledge
 *     0, and count == 0  the end. The repair has FAILED unless abandoned is 0
 *     -EAGAIN            no page now; auxdb_message() says why
 *
 * records is NULL unless there is a page. One that was lost with -ECONNRESET comes again
 * when its lease has run out.
 */
int auxdb_sweep_take(struct auxdb *db, const char *name, size_t limit, uint32_t lease_ms, struct auxdb_work *work);

/* Starts a page's lease afresh, or with 0 gives the page back. It may be -ESTALE. */
int auxdb_sweep_renew(struct auxdb *db, const char *name, uint64_t ticket, uint32_t lease_ms);

struct auxdb_failure {
	struct auxdb_fid file;
	const char *reason; /* may be NULL; 200 bytes of it are kept, as one line */
};

/*
 * Acknowledges a page, but for count of its files that failed; with none, failed may be
 * NULL. Those come again after a backoff, until they are abandoned. It may be -ESTALE,
 * and is safe to repeat.
 */
int auxdb_sweep_ack(struct auxdb *db, const char *name, uint64_t ticket, const struct auxdb_failure *failed, size_t count);

enum auxdb_file_state {
	AUXDB_FILE_OWED,   /* it is in the queue */
	AUXDB_FILE_OUT,    /* it is in a page that a worker has */
	AUXDB_FILE_FAILED, /* it waits for another attempt, or is abandoned */
	AUXDB_FILE_DONE    /* none of its records is owed */
};

/* Tells whether a file has been repaired. One outside the sweep's range is -ENOENT. */
int auxdb_sweep_check(struct auxdb *db, const char *name, struct auxdb_fid file, enum auxdb_file_state *state);

/* Puts an owed file at the very front, so send a ranking from its end. */
int auxdb_sweep_first(struct auxdb *db, const char *name, struct auxdb_fid file);

/* Makes all failed files due now, with no attempts counted, and tells how many. files may be NULL. */
int auxdb_sweep_retry(struct auxdb *db, const char *name, uint64_t *files);

enum auxdb_setting {
	AUXDB_SWEEP_PAUSED,      /* 0 or 1; at first 0 */
	AUXDB_SWEEP_RATE,        /* records a second over all workers; at first 0, no limit */
	AUXDB_SWEEP_WORST_FIRST, /* 1 takes the files with the most owed records first; at first 0 */
	AUXDB_SWEEP_ATTEMPTS,    /* after which a file is abandoned; at first 3 */
	AUXDB_SWEEP_BACKOFF_MS   /* before a second attempt, doubled for each further one; at first 60,000 */
};

/* Changes a durable setting, for all workers and from the next page on. */
int auxdb_sweep_set(struct auxdb *db, const char *name, enum auxdb_setting setting, uint64_t value);

struct auxdb_status {
	uint64_t id;                 /* differs from that of any other sweep of this name */
	struct auxdb_fid from, upto; /* its range */
	uint64_t acknowledged;       /* records, each time that they were */
	uint64_t left;               /* records owed, those of failed files too */
	uint64_t pages_out, files_waiting, files_abandoned;
	uint64_t paused, rate, worst_first, attempts, backoff_ms; /* the settings */
	uint64_t records_per_minute, idle_ms, leases_expired;     /* since the daemon started */
	char waiting_for[32];        /* such as "paused", "workers", or at the end "nothing" */
};

/* Tells how far a sweep is. Pass sizeof *status as size, since the struct may grow. */
int auxdb_sweep_status(struct auxdb *db, const char *name, struct auxdb_status *status, size_t size);

struct auxdb_failed_file {
	struct auxdb_fid file;
	uint64_t attempts;
	int abandoned; /* or else it waits for another attempt */
	char reason[204];
};

/* Lists a sweep's failed files, in order. Pass *list to free(). */
int auxdb_sweep_failures(struct auxdb *db, const char *name, struct auxdb_failed_file **list, size_t *count);

struct auxdb_sweep {
	char name[72];
	uint64_t container, acknowledged, left;
};

/* Lists each container of each sweep. Pass *list to free(). */
int auxdb_sweeps(struct auxdb *db, struct auxdb_sweep **list, size_t *count);

#ifdef __cplusplus
}
#endif

#endif
