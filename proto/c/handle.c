/* A handle: its options, and its links, of which each process that uses it has its own. */
#include "internal.h"

#include <sys/socket.h>
#include <unistd.h>

enum { LINKS = 7, CROWDED_MS = 1000 };

/* A lane has the links from its own number up to that of the next. */
static const unsigned char first_link[] = { [WRITE_LANE] = 0, [LOOKUP_LANE] = 1, [SWEEP_LANE] = 2, [PAGE_LANE] = 4, LINKS };

/*
 * A fork may catch this with its locks held by threads that the child does not have. So
 * a child never uses its parent's, and makes another.
 */
struct process {
	struct owner owner;
	struct process *parent; /* kept, since another thread may be reading its owner */
	struct link links[LINKS];
	struct results results;
};

static struct process *new_process(struct auxdb *db)
{
	struct process *process = calloc(1, sizeof *process);
	if (!process)
		return NULL;
	int error = auxdb_results_init(&process->results, &process->links[first_link[WRITE_LANE]], &db->stamps);
	for (struct link *link = process->links; link < process->links + LINKS && !error; link++)
		error = auxdb_link_init(link, &db->settings);
	if (error) {
		free(process);
		return NULL;
	}
	process->owner = auxdb_claim();
	return process;
}

static void free_process(struct process *process)
{
	auxdb_disclaim(&process->owner);
	free(process);
}

static void empty_process(struct process *process)
{
	const bool inherited = !auxdb_is_ours(&process->owner);
	int cancel_state = 0;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	auxdb_results_destroy(&process->results, inherited);
	for (struct link *link = process->links; link < process->links + LINKS; link++)
		auxdb_link_destroy(link, inherited);
	pthread_setcancelstate(cancel_state, &cancel_state);
}

static struct process *this_process(struct auxdb *db)
{
	struct process *current = atomic_load(&db->process);
	if (auxdb_is_ours(&current->owner))
		return current;
	struct process *fresh = new_process(db);
	if (!fresh)
		return NULL;
	fresh->parent = current;
	if (atomic_compare_exchange_strong(&db->process, &current, fresh)) {
		empty_process(fresh->parent);
		return fresh;
	}
	empty_process(fresh); /* another thread of the child was first */
	free_process(fresh);
	return current;
}

struct results *auxdb_results_of(struct auxdb *db)
{
	struct process *process = this_process(db);
	return process ? &process->results : NULL;
}

/* Of equals it takes the first, so a lone caller needs one connection in each lane. */
static struct link *least_busy(struct process *process, enum lane lane)
{
	struct link *best = &process->links[first_link[lane]];
	for (struct link *link = best + 1; link < process->links + first_link[lane + 1]; link++) {
		if (atomic_load(&link->callers) < atomic_load(&best->callers))
			best = link;
	}
	return best;
}

int auxdb_call(struct auxdb *db, enum lane lane, struct request *request)
{
	if (!db)
		return auxdb_null_argument();
	char message[MESSAGE_SIZE];
	struct process *process = this_process(db);
	if (!process)
		return auxdb_no_memory();
	/* If the daemon takes no more connections, all share that of the writes. */
	if (lane != WRITE_LANE && auxdb_now() < atomic_load(&db->crowded_until))
		lane = WRITE_LANE;
	request->message = message;
	request->can_move = lane != WRITE_LANE;
	auxdb_link_call(least_busy(process, lane), request);
	if (request->turned_away) {
		atomic_store(&db->crowded_until, auxdb_now() + CROWDED_MS * MILLISECOND);
		request->can_move = false;
		auxdb_link_call(least_busy(process, WRITE_LANE), request);
	}
	request->message = NULL;
	return request->result < 0 ? auxdb_fail(request->result, "%s", message) : 0;
}

int auxdb_call_line(struct auxdb *db, enum lane lane, struct request *request, char *end)
{
	request->length = (size_t)(auxdb_put(end, "\n") - request->wire);
	return auxdb_call(db, lane, request);
}

int auxdb_read_options(void *known, size_t known_size, size_t first_size, const void *given)
{
	const unsigned char *bytes = given;
	uint32_t size = 0;
	memset(known, 0, known_size);
	if (!given)
		return 0;
	memcpy(&size, given, sizeof size);
	if (size != 0 && (size < first_size || size > 4096))
		return auxdb_fail(-EINVAL, "the options have size %lu: set it to their sizeof", (unsigned long)size);

	/* What is not copied must be 0, or it would be ignored in silence. */
	const size_t copied = size < known_size ? size : known_size;
	memcpy(known, given, copied);
	for (size_t i = copied; i < (size ? size : first_size); i++) {
		if (bytes[i] != 0)
			return auxdb_fail(-EINVAL, "%s", size ? "an option is set that this library is too old for" :
								"the options have size 0: set it to their sizeof");
	}
	return 0;
}

static int read_path(struct sockaddr_un *address, const char *path)
{
	const size_t most = sizeof address->sun_path - 1;
	if (!path || !*path)
		return auxdb_fail(-EINVAL, "the socket's path is empty");
	if (strlen(path) > most)
		return auxdb_fail(-ENOTCONN, "a socket's path has at most %zu bytes: %s", most, path);
	char *at = address->sun_path;
	if (*path != '/' && getcwd(at, most - strlen(path))) /* the program may change its directory */
		at = auxdb_put(at + strlen(at), "/");
	*auxdb_put(at, path) = '\0';
	address->sun_family = AF_UNIX;
	return 0;
}

static int read_settings(struct settings *settings, const char *path, const struct auxdb_options *given)
{
	const size_t first_size = offsetof(struct auxdb_options, max_submitted) + sizeof given->max_submitted;
	struct auxdb_options *options = &settings->options;
	const int error = auxdb_read_options(options, sizeof *options, first_size, given);
	if (error)
		return error;
	if (options->flags & ~AUXDB_REPEAT_WRITES)
		return auxdb_fail(-EINVAL, "the options have a flag that this library does not know");
	options->timeout_ms = options->timeout_ms ? options->timeout_ms : 30000;
	options->reconnect_ms = options->reconnect_ms ? options->reconnect_ms : 10000;
	options->max_submitted = options->max_submitted ? options->max_submitted : 1024;
	return read_path(&settings->address, path);
}

int auxdb_open(struct auxdb **db, const char *socket_path, const struct auxdb_options *options)
{
	if (!db)
		return auxdb_null_argument();
	*db = NULL;
	struct auxdb *fresh = calloc(1, sizeof *fresh);
	if (!fresh)
		return auxdb_no_memory();
	int error = read_settings(&fresh->settings, socket_path, options);
	if (!error) {
		struct request greeting = { .effect = READS };
		atomic_store(&fresh->process, new_process(fresh));
		error = atomic_load(&fresh->process) ? auxdb_call(fresh, WRITE_LANE, &greeting) : auxdb_no_memory();
	}
	if (error)
		auxdb_close(fresh);
	else
		*db = fresh;
	return error;
}

void auxdb_close(struct auxdb *db)
{
	if (!db)
		return;
	struct process *process = atomic_load(&db->process);
	if (process)
		empty_process(process);
	while (process) {
		struct process *parent = process->parent;
		free_process(process);
		process = parent;
	}
	free(db);
}
