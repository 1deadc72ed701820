/* The harness of the cases, each of which the Go tests run as "cases NAME SOCKET". */
#ifndef CASES_H
#define CASES_H

#define _XOPEN_SOURCE 700

#include <auxdb.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define EQUAL(got, want) check_equal((long long)(got), (long long)(want), #got, __FILE__, __LINE__)
#define CHECK(condition) EQUAL((bool)(condition), true)
#define OK(call) EQUAL(call, 0)
#define FAILS(call, error, words) (EQUAL(call, -(error)), CHECK(strstr(auxdb_message(), words)))

_Noreturn void fail_check(long long got, long long want, const char *text, const char *file, int line);

static inline void check_equal(long long got, long long want, const char *text, const char *file, int line)
{
	if (got != want)
		fail_check(got, want, text, file, line);
}

struct test_case {
	const char *name;
	void (*run)(void);
};

/* Each ends with a zero entry. */
extern const struct test_case record_cases[], sweep_cases[], load_cases[], guest_cases[];

extern const char *socket_path;
extern bool long_tests;

/* Longer than anything should take, so that no case depends on speed. */
enum { PATIENCE_MS = 120000 };

/* Has the Go test do something, such as kill, start, freeze, thaw or "stat NAME". */
uint64_t ask(const char *action);

struct auxdb *open_with(struct auxdb_options options); /* patient, where they leave a wait 0 */
struct auxdb *open_db(void);

struct auxdb_fid file_of(uint64_t n);
struct auxdb_fid cob_of(uint64_t n);
bool same_fid(struct auxdb_fid a, struct auxdb_fid b);
int add(struct auxdb *db, uint64_t container, uint64_t n);
bool has(struct auxdb *db, uint64_t container, uint64_t n);
uint64_t count_of(struct auxdb *db, uint64_t container);
struct auxdb_tx *tx_of(struct auxdb *db, uint64_t container, uint64_t first, uint64_t count);
void fill(struct auxdb *db, uint64_t container, uint64_t first, uint64_t count);
void expect_next(struct auxdb_iter *iter, uint64_t container, uint64_t n);
void expect_end(struct auxdb_iter *iter);
bool result_is_ready(struct auxdb *db, int wait_ms);
int await_result(struct auxdb *db, void **tag);
enum { MAX_FD = 64 };
uint64_t open_descriptors(void); /* a bit for each */
pthread_t spawn(void *(*run)(void *), void *argument);
void nap(void);

/* If it is n > 0, the nth allocation or thread from now fails. */
extern atomic_long failure_countdown;
extern atomic_long threads_started;

#endif
