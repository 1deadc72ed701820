/*
 * The three things that an ioservice does with the index. Each prints how many it did,
 * and in how many seconds, so this is also the library's benchmark.
 *
 *     ioservice SOCKET add DEVICE N      64 threads add N records to a device
 *     ioservice SOCKET submit DEVICE N   an event loop creates N files, on 4 devices from that one on
 *     ioservice SOCKET scan DEVICE N     walks a device's records N times
 *
 *     cc -pthread -o ioservice ioservice.c $(pkg-config --cflags --libs auxdb)
 */
#define _POSIX_C_SOURCE 200809L

#include <auxdb.h>

#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { THREADS = 64, STRIPE = 4 };

struct job {
	struct auxdb *db;
	uint64_t device, count;
	_Atomic uint64_t next_file;
};

static void die(const char *cause)
{
	(void)fprintf(stderr, "ioservice: %s\n", cause);
	_Exit(1);
}

static void check(int result)
{
	if (result < 0)
		die(auxdb_message());
}

static struct auxdb_fid file_fid(uint64_t file)
{
	return (struct auxdb_fid){ UINT64_C(0x47) << 56, file };
}

static struct auxdb_fid cob_fid(uint64_t device, uint64_t file)
{
	return (struct auxdb_fid){ UINT64_C(0x43) << 56 | device << 32, file };
}

static void *add_some(void *argument)
{
	struct job *job = argument;
	for (uint64_t file = job->next_file++; file < job->count; file = job->next_file++)
		check(auxdb_add(job->db, job->device, file_fid(file), cob_fid(job->device, file)));
	return NULL;
}

/* Each thread waits for its own write, and those that wait together share a sync. */
static uint64_t add(struct job *job)
{
	pthread_t threads[THREADS];
	for (int i = 0; i < THREADS; i++) {
		if (pthread_create(&threads[i], NULL, add_some, job) != 0)
			die("cannot start a thread");
	}
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	return job->count;
}

/* Returns 0, or -EAGAIN if enough is in flight. A service would pass its request as the tag. */
static int create_file(struct job *job, uint64_t file)
{
	struct auxdb_tx *tx = NULL;
	check(auxdb_tx_begin(job->db, &tx));
	for (uint64_t device = job->device; device < job->device + STRIPE; device++)
		check(auxdb_tx_add(tx, device, file_fid(file), cob_fid(device, file)));
	const int result = auxdb_tx_submit(tx, NULL);
	if (result == -EAGAIN)
		auxdb_tx_abort(tx);
	else
		check(result);
	return result;
}

/* This thread waits only in poll, where a service would also watch its clients. */
static uint64_t submit(struct job *job)
{
	struct pollfd results = { .events = POLLIN };
	uint64_t submitted = 0;
	uint64_t durable = 0;
	check(auxdb_result_fd(job->db, &results.fd));
	while (durable < job->count) {
		while (submitted < job->count && create_file(job, submitted) == 0)
			submitted++;
		if (poll(&results, 1, -1) < 0 && errno != EINTR)
			die("poll failed");
		for (int result = 0; auxdb_collect(job->db, NULL, &result) == 0; durable++)
			check(result);
	}
	return durable;
}

static uint64_t scan(struct job *job)
{
	uint64_t records = 0;
	for (uint64_t pass = 0; pass < job->count; pass++) {
		struct auxdb_iter *iter = NULL;
		struct auxdb_record record;
		int result = 0;
		check(auxdb_iter_container(job->db, job->device, &iter));
		while ((result = auxdb_iter_next(iter, &record)) == 0)
			records++;
		if (result != -ENOENT)
			check(result);
		auxdb_iter_close(iter);
	}
	return records;
}

static double seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static const char usage[] = "usage: ioservice SOCKET add|submit|scan DEVICE N";

static uint64_t number(const char *text)
{
	errno = 0;
	const uint64_t value = strtoull(text, NULL, 10);
	if (errno != 0 || !*text || text[strspn(text, "0123456789")])
		die(usage);
	return value;
}

int main(int argc, char **argv)
{
	const char *mode = argc == 5 ? argv[2] : "";
	uint64_t (*work)(struct job *) = NULL;
	if (strcmp(mode, "add") == 0)
		work = add;
	else if (strcmp(mode, "submit") == 0)
		work = submit;
	else if (strcmp(mode, "scan") == 0)
		work = scan;
	else
		die(usage);

	struct job job = { .device = number(argv[3]), .count = number(argv[4]) };
	check(auxdb_open(&job.db, argv[1], NULL));
	const double start = seconds();
	const uint64_t done = work(&job);
	printf("%" PRIu64 " in %.6f s\n", done, seconds() - start);
	auxdb_close(job.db);
	return 0;
}
