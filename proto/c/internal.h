/*
 * What the library's files share. Each uses only those listed before it:
 *
 *     system.c      the clock, descriptors, sleeping, and noticing a fork
 *     text.c        messages, and numbers and fids as text
 *     reply.c       finds where a reply ends, and reads its words
 *     connection.c  one socket and its queue: connecting, repeating, timing out
 *     link.c        lets threads take turns at a connection
 *     results.c     the thread and the descriptor of submitted transactions
 *     handle.c      a handle's links, anew in each process
 *     records.c, tx.c, iter.c, sweep.c, lists.c
 *                   the calls: each prints a request, and decodes its reply
 */
#ifndef AUXDB_INTERNAL_H
#define AUXDB_INTERNAL_H

#ifndef _XOPEN_SOURCE
#define _XOPEN_SOURCE 700
#endif

#if defined __linux__ && !defined AUXDB_POSIX_ONLY
#define USE_LINUX 1
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE 1
#endif
#else
#define USE_LINUX 0
#endif

#include "auxdb.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <sys/uio.h>
#include <sys/un.h>

#ifdef __GNUC__
#pragma GCC visibility push(hidden)
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))
#else
#define PRINTF_LIKE(string, first)
#endif

enum {
	MAX_ITEMS = 65536, /* of a batch or a page */
	DEFAULT_ITEMS = 1024,
	MAX_REQUEST_LINE = 4096,
	SHORT_LINE = 256, /* room for any request line but that of SWEEP START */
	MAX_REPLY_LINE = 16 << 10,
	MAX_REPLY_BYTES = 16 << 20,
	MESSAGE_SIZE = 512,
};

/* ---- system.c ---- */

int64_t auxdb_now(void); /* monotonic, in nanoseconds */
#define MILLISECOND INT64_C(1000000)

/* A forked child may have reused the number, so a descriptor is known by its file too. */
struct descriptor {
	bool open;
	int fd;
	dev_t device;
	ino_t inode;
};

struct descriptor auxdb_adopt(int fd);
void auxdb_release(struct descriptor *descriptor, bool inherited);

/* The process that made something. */
struct owner {
	pid_t pid;
	char *mark; /* NULL, or a byte that reads as 0 in a forked child */
};

struct owner auxdb_claim(void);
bool auxdb_is_ours(const struct owner *owner);
void auxdb_disclaim(struct owner *owner);

/* A condition variable. */
struct room {
#if USE_LINUX
	atomic_uint knocks, sleepers;
#else
	pthread_cond_t condition;
#endif
};

int auxdb_room_init(struct room *room);
void auxdb_room_destroy(struct room *room);
void auxdb_room_sleep(struct room *room, pthread_mutex_t *lock);
void auxdb_room_wake(struct room *room, bool all);

/* ---- text.c ---- */

/* Sets this thread's message, and returns error. */
int auxdb_fail(int error, const char *format, ...) PRINTF_LIKE(2, 3);

static inline int auxdb_no_memory(void)
{
	auxdb_fail(-ENOMEM, "out of memory");
	return -ENOMEM;
}

static inline int auxdb_null_argument(void)
{
	auxdb_fail(-EINVAL, "an argument is NULL");
	return -EINVAL;
}

/* Puts "what: the text of a system errno" in message. */
void auxdb_describe(char message[MESSAGE_SIZE], const char *what, int cause);

/* Each appends a word, with a blank before it if it is a value, and returns its end. */
char *auxdb_put(char *at, const char *text);
char *auxdb_put_number(char *at, uint64_t number);
char *auxdb_put_fid(char *at, struct auxdb_fid fid);

bool auxdb_parse_digits(const char *at, const char *end, unsigned base, uint64_t *number);

static inline int auxdb_compare_fids(struct auxdb_fid a, struct auxdb_fid b)
{
	if (a.hi != b.hi)
		return a.hi < b.hi ? -1 : 1;
	return (a.lo > b.lo) - (a.lo < b.lo);
}

/* ---- reply.c ---- */

/* How far the search for a reply's end has come. It starts as zero. */
struct frame {
	size_t length;       /* so far; of binary rows, the whole */
	uint64_t lines_left;
};

/* Returns 1 if the first frame->length bytes are a whole reply, 0 if more must come, or -EPROTO. */
int auxdb_frame(struct frame *frame, const char *bytes, size_t length, size_t row_bytes);

/* A whole reply being read. A fault sticks, so a decoder need not check each word. */
struct reply {
	const char *at, *end;
	bool bad;
};

struct page_head {
	uint64_t count, generation;
	bool more, binary;
};

/* Reads a reply that is no ERR into out. It returns 0 or -ENOMEM, and may mark the reply bad. */
typedef int decoder(struct reply *reply, void *out);

/* Returns the result that a whole reply stands for, and sets the message of a failure. */
int auxdb_decode(struct reply *reply, decoder *decode, void *out, char message[MESSAGE_SIZE]);

bool auxdb_accept(struct reply *reply, const char *word); /* reads the word if it is next */
void auxdb_expect(struct reply *reply, const char *word);
size_t auxdb_read_choice(struct reply *reply, const char *const words[]); /* words end with NULL */
uint64_t auxdb_read_number(struct reply *reply);
struct auxdb_fid auxdb_read_fid(struct reply *reply);
void auxdb_read_word(struct reply *reply, char *text, size_t size);
void auxdb_read_rest(struct reply *reply, char *text, size_t size); /* of the line, cut to fit */
void auxdb_end_line(struct reply *reply);
struct page_head auxdb_read_head(struct reply *reply, uint64_t most, bool may_be_binary);
/* container is NULL if each record names its own. */
void auxdb_read_records(struct reply *reply, struct page_head head, const uint64_t *container, struct auxdb_record *records);

decoder auxdb_decode_ok;     /* OK, and one of the words in out, unless that is NULL */
decoder auxdb_decode_number; /* OK, and a uint64_t */

/* ---- connection.c ---- */

/* What may be done with a request whose connection broke after it was sent. */
enum effect {
	READS,           /* repeat it */
	WRITES_THE_SAME, /* repeat it under AUXDB_REPEAT_WRITES */
	WRITES_ONCE,     /* nothing: a second DROP or TAKE would do harm */
};

struct request {
	const char *wire; /* with a length of 0, it only waits for the daemon's greeting */
	size_t length;
	enum effect effect;
	size_t row_bytes; /* if the reply may be binary */
	decoder *decode;
	void *out;
	bool missing_is_done; /* for a repeat, ENOENT means that the first try worked */
	bool can_move;        /* it can use another link, if the daemon takes no more connections */

	struct request *next;
	unsigned room;                        /* of its link, where its caller sleeps */
	bool released;                        /* its caller may go */
	int64_t deadline, reconnect_deadline; /* the latter is 0 until a connection has failed it */
	bool in_doubt;                        /* a try may have been applied */

	bool turned_away;
	int result;
	char *message; /* MESSAGE_SIZE bytes, set with a failure */
};

struct queue {
	struct request *first, *last;
};

static inline void auxdb_push(struct queue *queue, struct request *request)
{
	request->next = NULL;
	*(queue->last ? &queue->last->next : &queue->first) = request;
	queue->last = request;
}

static inline struct request *auxdb_pop(struct queue *queue)
{
	struct request *request = queue->first;
	if (request) {
		queue->first = request->next;
		if (!queue->first)
			queue->last = NULL;
	}
	return request;
}

static inline void auxdb_move_all(struct queue *to, struct queue *from)
{
	if (from->first) {
		*(to->last ? &to->last->next : &to->first) = from->first;
		to->last = from->last;
		*from = (struct queue){ 0 };
	}
}

struct settings {
	struct sockaddr_un address;
	struct auxdb_options options; /* with the defaults filled in */
};

/* A connection is for one thread at a time. It starts as zero, but for its settings. */
struct connection {
	const struct settings *settings;
	struct queue queue, finished;
	struct request *unsent; /* the first that is not wholly out; those before it await replies */
	size_t sent_bytes;      /* of that one */
	size_t orphans;         /* replies that come first, to requests that have timed out */
	bool orphaned_write;

	struct descriptor socket;
	struct descriptor old_socket; /* given up, but a write on it may still be applied */
	bool greeted, cannot_send;
	int64_t timer; /* when to connect, or to stop waiting for the greeting or the old socket */
	int64_t pause; /* before the next try to connect */

	struct iovec *pieces;
	char *input;
	size_t input_length, input_size;
	struct frame frame;
};

/* Only auxdb_connection_wait blocks. The others move requests from queue to finished. */
void auxdb_connection_receive(struct connection *c);
void auxdb_connection_send(struct connection *c, struct queue *arrivals);
void auxdb_connection_wait(const struct connection *c);

/* ---- link.c ---- */

/*
 * Callers whose requests go out together sleep in the same room, so that one system call
 * wakes them and no others. The stand-in has one more room.
 */
enum { ROOMS = 4 };

struct link {
	struct connection connection; /* the driver's alone */
	atomic_uint callers;
	void (*deliver)(void *context, struct queue *submitted); /* takes those that have finished */
	void *context;

	pthread_mutex_t lock; /* guards the rest */
	struct room rooms[ROOMS + 1];
	struct queue arrivals;
	unsigned open_room;
	unsigned waking;    /* callers that are released, and have not yet gone */
	int64_t hold_until; /* how long a caller lets them go first */
	bool driven, closing;
	bool called; /* a sleeper has been woken to drive */
};

int auxdb_link_init(struct link *link, const struct settings *settings);
void auxdb_link_destroy(struct link *link, bool inherited);
void auxdb_link_call(struct link *link, struct request *request);
void auxdb_link_submit(struct link *link, struct request *request);
/* A thread that takes the turns of submitted requests. Once dismissed, it ends when they have. */
void *auxdb_link_stand_in(void *context);
void auxdb_link_dismiss(struct link *link);

/* ---- results.c ---- */

/* Iterators notice their handle's writes by counters, each of which stands for many containers. */
enum { STAMPS = 256 };

struct stamps {
	atomic_uint containers[STAMPS], map;
};

static inline unsigned auxdb_stamp_of(uint64_t container)
{
	for (unsigned shift = 32; shift >= 8; shift /= 2)
		container ^= container >> shift;
	return container % STAMPS;
}

struct auxdb_tx {
	struct request request; /* first, so that a queue of requests can hold transactions */
	struct auxdb *db;
	void *tag;
	char *text;
	size_t length, size;
	uint64_t writes;
	uint64_t touched[STAMPS / 64]; /* a bit for each stamp */
	int spoiled;
	char message[MESSAGE_SIZE];
};

struct results {
	struct link *link;
	struct stamps *stamps;

	pthread_mutex_t lock; /* guards the rest */
	struct queue ready;
	size_t count, bytes; /* submitted, and not yet collected */
	bool started;
	pthread_t thread;
	struct descriptor bell[2]; /* [0] holds a byte while there is a result */
};

void auxdb_stamp_tx(struct stamps *stamps, const struct auxdb_tx *tx);
void auxdb_tx_free(struct auxdb_tx *tx);

int auxdb_results_init(struct results *results, struct link *link, struct stamps *stamps);
int auxdb_results_fd(struct results *results, int *fd);
int auxdb_results_submit(struct results *results, struct auxdb_tx *tx);
struct auxdb_tx *auxdb_results_take(struct results *results);
void auxdb_results_destroy(struct results *results, bool inherited);

/* ---- handle.c ---- */

/*
 * The daemon answers a connection in order, and a read on it ends a run of writes that
 * share a sync. So each kind of request has links of its own.
 */
enum lane { WRITE_LANE, LOOKUP_LANE, SWEEP_LANE, PAGE_LANE };

struct auxdb {
	struct settings settings;
	struct stamps stamps;
	_Atomic(struct process *) process;
	_Atomic int64_t text_until;    /* the daemon has refused binary pages */
	_Atomic int64_t crowded_until; /* it has refused a connection */
};

/* Copies a struct that begins with its size, from a program that may be older or newer. */
int auxdb_read_options(void *known, size_t known_size, size_t first_size, const void *given);
/* Returns this process's, or NULL if there is no memory for that. */
struct results *auxdb_results_of(struct auxdb *db);
/* Sends a request, waits for its result, and sets this thread's message. */
int auxdb_call(struct auxdb *db, enum lane lane, struct request *request);
/* The same for the one line from wire to end, to which it adds the newline. */
int auxdb_call_line(struct auxdb *db, enum lane lane, struct request *request, char *end);

/* ---- sweep.c ---- */

/* Prints "SWEEP verb name", and returns its end, or NULL and a message if the name is bad. */
char *auxdb_put_sweep(char *at, const char *verb, const char *name);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif

#endif
