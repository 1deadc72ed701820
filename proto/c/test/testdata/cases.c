/* The harness. It is linked with --wrap for the allocators and pthread_create. */
#include "cases.h"

#include <fcntl.h>
#include <poll.h>

const char *socket_path;
bool long_tests;
atomic_long failure_countdown, threads_started;

static bool fails_now(void)
{
	return atomic_load(&failure_countdown) > 0 && atomic_fetch_sub(&failure_countdown, 1) == 1;
}

#define WRAP(type, name, parameters)   \
	type __real_##name parameters; \
	type __wrap_##name parameters; \
	type __wrap_##name parameters

WRAP(void *, malloc, (size_t size))
{
	return fails_now() ? NULL : __real_malloc(size);
}

WRAP(void *, calloc, (size_t count, size_t size))
{
	return fails_now() ? NULL : __real_calloc(count, size);
}

WRAP(void *, realloc, (void *old, size_t size))
{
	return fails_now() ? NULL : __real_realloc(old, size);
}

WRAP(int, pthread_create, (pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument))
{
	threads_started++;
	return fails_now() ? EAGAIN : __real_pthread_create(thread, attributes, run, argument);
}

void fail_check(long long got, long long want, const char *text, const char *file, int line)
{
	(void)fprintf(stderr, "%s:%d: %s is %lld, not %lld. The last message: %s\n", file, line, text, got, want, auxdb_message());
	_Exit(1);
}

uint64_t ask(const char *action)
{
	char answer[32];
	puts(action);
	OK(fflush(stdout));
	CHECK(fgets(answer, sizeof answer, stdin));
	return strtoull(answer, NULL, 10);
}

struct auxdb *open_with(struct auxdb_options options)
{
	struct auxdb *db = NULL;
	options.size = sizeof options;
	options.timeout_ms = options.timeout_ms ? options.timeout_ms : PATIENCE_MS;
	options.reconnect_ms = options.reconnect_ms ? options.reconnect_ms : PATIENCE_MS;
	while (auxdb_open(&db, socket_path, &options) != 0)
		CHECK(strstr(auxdb_message(), "no answer")); /* a short timeout on a busy machine */
	return db;
}

struct auxdb *open_db(void)
{
	return open_with((struct auxdb_options){ 0 });
}

struct auxdb_fid file_of(uint64_t n)
{
	return (struct auxdb_fid){ UINT64_C(0x47) << 56, n };
}

struct auxdb_fid cob_of(uint64_t n)
{
	return (struct auxdb_fid){ ~n, n * UINT64_C(0x9e3779b97f4a7c15) };
}

bool same_fid(struct auxdb_fid a, struct auxdb_fid b)
{
	return a.hi == b.hi && a.lo == b.lo;
}

int add(struct auxdb *db, uint64_t container, uint64_t n)
{
	return auxdb_add(db, container, file_of(n), cob_of(n));
}

bool has(struct auxdb *db, uint64_t container, uint64_t n)
{
	struct auxdb_fid cob = { 0, 0 };
	const int result = auxdb_get(db, container, file_of(n), &cob);
	CHECK(result == -ENOENT || (result == 0 && same_fid(cob, cob_of(n))));
	return result == 0;
}

uint64_t count_of(struct auxdb *db, uint64_t container)
{
	uint64_t count = 0;
	OK(auxdb_count(db, container, &count, NULL));
	return count;
}

struct auxdb_tx *tx_of(struct auxdb *db, uint64_t container, uint64_t first, uint64_t count)
{
	struct auxdb_tx *tx = NULL;
	OK(auxdb_tx_begin(db, &tx));
	for (uint64_t n = first; n < first + count; n++)
		OK(auxdb_tx_add(tx, container, file_of(n), cob_of(n)));
	return tx;
}

void fill(struct auxdb *db, uint64_t container, uint64_t first, uint64_t count)
{
	OK(auxdb_tx_commit(tx_of(db, container, first, count)));
}

void expect_next(struct auxdb_iter *iter, uint64_t container, uint64_t n)
{
	struct auxdb_record record;
	OK(auxdb_iter_next(iter, &record));
	EQUAL(record.container, container);
	EQUAL(record.file.lo, n);
	CHECK(same_fid(record.file, file_of(n)) && same_fid(record.cob, cob_of(n)));
}

void expect_end(struct auxdb_iter *iter)
{
	struct auxdb_record record;
	EQUAL(auxdb_iter_next(iter, &record), -ENOENT);
}

bool result_is_ready(struct auxdb *db, int wait_ms)
{
	struct pollfd results = { .events = POLLIN };
	OK(auxdb_result_fd(db, &results.fd));
	while (poll(&results, 1, wait_ms) < 0)
		EQUAL(errno, EINTR);
	return results.revents != 0;
}

int await_result(struct auxdb *db, void **tag)
{
	int result = 0;
	CHECK(result_is_ready(db, PATIENCE_MS));
	OK(auxdb_collect(db, tag, &result));
	return result;
}

uint64_t open_descriptors(void)
{
	uint64_t set = 0;
	for (int fd = 0; fd < MAX_FD; fd++)
		set |= (uint64_t)(fcntl(fd, F_GETFD) >= 0) << fd;
	return set;
}

pthread_t spawn(void *(*run)(void *), void *argument)
{
	pthread_t thread;
	OK(pthread_create(&thread, NULL, run, argument));
	return thread;
}

void nap(void)
{
	poll(NULL, 0, 1);
}

/* Without arguments, it lists the cases. */
int main(int argc, char **argv)
{
	const struct test_case *files[] = { record_cases, sweep_cases, load_cases, guest_cases, NULL };
	socket_path = argc > 2 ? argv[2] : NULL;
	long_tests = argc > 3;
	for (size_t i = 0; files[i]; i++) {
		for (const struct test_case *c = files[i]; c->name; c++) {
			if (!socket_path) {
				puts(c->name);
			} else if (strcmp(c->name, argv[1]) == 0) {
				c->run();
				return 0;
			}
		}
	}
	return socket_path != NULL;
}
