/* A minimal auxdb client. As a program, it writes a few records to a container
 * and lists that container:
 *
 *     cc -o client client.c && ./client SOCKET CONTAINER
 */
#define _POSIX_C_SOURCE 200809L

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#define PRINT_FID "%" PRIx64 ":%" PRIx64
#define SCAN_FID "%" SCNx64 ":%" SCNx64

enum { PAGE_LIMIT = 1024, MAX_BATCH = 65536, TIMEOUT_SECONDS = 60 };

struct fid { uint64_t high, low; };
struct record { uint64_t container; struct fid file, cob; };

/* One connection, for one thread. The program must ignore SIGPIPE. */
struct auxdb {
	FILE *requests, *replies;
	char line[4096]; /* the last reply, or what went wrong */
};

enum result {
	DONE,
	NOT_FOUND,
	REFUSED, /* any other ERR; the connection can still be used */
	BROKEN,  /* close it; a write under way may or may not have happened */
};

static enum result broken(struct auxdb *db, const char *cause)
{
	/* Or else a late reply would answer the next request. */
	if (db->replies)
		shutdown(fileno(db->replies), SHUT_RDWR);
	snprintf(db->line, sizeof db->line, "%s", cause);
	return BROKEN;
}

static enum result read_line(struct auxdb *db)
{
	/* The newline must be there: part of a fid would pass for a fid. */
	if (!fgets(db->line, sizeof db->line, db->replies) || !strchr(db->line, '\n'))
		return broken(db, "the connection broke");
	*strchr(db->line, '\n') = '\0';
	return DONE;
}

/* Sends what has been printed to db->requests, and reads a reply's first line. */
static enum result call(struct auxdb *db)
{
	if (ferror(db->requests) || fflush(db->requests) != 0 || read_line(db) != DONE)
		return broken(db, "the connection broke");
	if (strncmp(db->line, "ERR NOTFOUND ", strlen("ERR NOTFOUND ")) == 0)
		return NOT_FOUND;
	return strncmp(db->line, "ERR ", strlen("ERR ")) == 0 ? REFUSED : DONE;
}

static FILE *open_stream(int fd, const char *mode)
{
	FILE *stream = fd < 0 ? NULL : fdopen(fd, mode);
	if (fd >= 0 && !stream)
		close(fd);
	return stream;
}

/* Whatever the result, auxdb_close must follow. */
enum result auxdb_open(struct auxdb *db, const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct timeval timeout = { .tv_sec = TIMEOUT_SECONDS };

	db->requests = db->replies = NULL;
	if (strlen(path) >= sizeof address.sun_path)
		return broken(db, "the socket's path is too long");
	strcpy(address.sun_path, path);
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	if (!(db->replies = open_stream(fd, "r")) || !(db->requests = open_stream(dup(fd), "w")) ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
	    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0 ||
	    connect(fd, (struct sockaddr *)&address, sizeof address) != 0)
		return broken(db, strerror(errno));

	fputs("HELLO\n", db->requests);
	enum result result = call(db);
	if (result == DONE && strcmp(db->line, "OK auxdb 1") != 0)
		return broken(db, "the peer does not speak auxdb protocol 1");
	return result;
}

void auxdb_close(struct auxdb *db)
{
	if (db->requests)
		fclose(db->requests);
	if (db->replies)
		fclose(db->replies);
}

static void print_record(FILE *out, const char *prefix, struct record r)
{
	fprintf(out, "%s%" PRIu64 " " PRINT_FID " " PRINT_FID "\n",
		prefix, r.container, r.file.high, r.file.low, r.cob.high, r.cob.low);
}

/* Returns once the record is on disk. */
enum result auxdb_add(struct auxdb *db, struct record record)
{
	print_record(db->requests, "ADD ", record);
	return call(db);
}

enum result auxdb_get(struct auxdb *db, uint64_t container, struct fid file, struct fid *cob)
{
	fprintf(db->requests, "GET %" PRIu64 " " PRINT_FID "\n", container, file.high, file.low);
	enum result result = call(db);
	if (result == DONE && sscanf(db->line, "OK " SCAN_FID, &cob->high, &cob->low) != 2)
		return broken(db, "a bad reply to GET");
	return result;
}

/* Adds all the records or none, and tells how many were new. */
enum result auxdb_add_batch(struct auxdb *db, const struct record *records, size_t n, size_t *added)
{
	if (n > MAX_BATCH) { /* the daemon would hang up */
		snprintf(db->line, sizeof db->line, "ERR LIMIT a batch holds at most %d writes", MAX_BATCH);
		return REFUSED;
	}
	fprintf(db->requests, "BATCH %zu\n", n);
	/* After a failed write stdio drops bytes, so nothing more may be sent. */
	for (size_t i = 0; i < n && !ferror(db->requests); i++)
		print_record(db->requests, "ADD ", records[i]);
	enum result result = call(db);
	if (result == DONE && sscanf(db->line, "OK %zu", added) != 1)
		return broken(db, "a bad reply to BATCH");
	return result;
}

struct page {
	size_t n;
	int more;
	struct record records[PAGE_LIMIT];
	int past_end;    /* it is empty, but not the start of a scan, */
	struct fid last; /* which has come to this file */
};

/* Replaces a page with the one after it. A scan starts with an empty page, and
 * ends when more is 0. A call after that finds only files added beyond the last. */
enum result auxdb_next_page(struct auxdb *db, uint64_t container, struct page *page)
{
	fprintf(db->requests, "ENUM %" PRIu64 " LIMIT %d", container, PAGE_LIMIT);
	int begun = page->n > 0 || page->past_end;
	struct fid last = page->n > 0 ? page->records[page->n - 1].file : page->last;
	if (begun)
		fprintf(db->requests, " AFTER " PRINT_FID, last.high, last.low);
	fputs("\n", db->requests);
	enum result result = call(db);
	if (result != DONE)
		return result;

	size_t n;
	char status[8];
	if (sscanf(db->line, "PAGE %zu %*s %7s", &n, status) != 2 || n > PAGE_LIMIT)
		return broken(db, "a bad reply to ENUM");
	struct page next = { .n = n, .more = strcmp(status, "more") == 0, .past_end = begun && n == 0, .last = last };
	for (struct record *r = next.records; r < next.records + n; r++) {
		r->container = container;
		if (read_line(db) != DONE)
			return BROKEN;
		if (sscanf(db->line, SCAN_FID " " SCAN_FID, &r->file.high, &r->file.low, &r->cob.high, &r->cob.low) != 4)
			return broken(db, "a bad line in a page");
	}
	*page = next; /* only now, so that a scan can go on after a failure */
	return DONE;
}

/* The rest is the demonstration. */

static void check(const struct auxdb *db, enum result result)
{
	if (result != DONE) {
		fprintf(stderr, "client: %s\n", db->line);
		exit(1);
	}
}

static struct record example(uint64_t container, uint64_t n)
{
	return (struct record){ container, { UINT64_C(0x47) << 56, n }, { UINT64_C(0x43) << 56, n } };
}

static void show_cob(struct auxdb *db, uint64_t container, struct fid file)
{
	struct fid cob;
	enum result result = auxdb_get(db, container, file, &cob);
	if (result == NOT_FOUND) {
		puts("not found");
		return;
	}
	check(db, result);
	printf(PRINT_FID "\n", cob.high, cob.low);
}

int main(int argc, char **argv)
{
	int numeric = argc == 3 && argv[2][0] && !argv[2][strspn(argv[2], "0123456789")];
	errno = 0;
	uint64_t container = numeric ? strtoull(argv[2], NULL, 10) : 0;
	if (!numeric || errno != 0) {
		fputs("usage: client SOCKET CONTAINER\n", stderr);
		return 1;
	}
	signal(SIGPIPE, SIG_IGN);

	struct auxdb db;
	check(&db, auxdb_open(&db, argv[1]));

	check(&db, auxdb_add(&db, example(container, 1)));
	puts(db.line + strlen("OK "));

	struct record batch[] = { example(container, 2), example(container, 3), example(container, 4) };
	size_t added;
	check(&db, auxdb_add_batch(&db, batch, sizeof batch / sizeof *batch, &added));
	printf("%zu added\n", added);

	show_cob(&db, container, example(container, 1).file);
	show_cob(&db, container, example(container, 9).file);

	struct page page = { 0 };
	do {
		check(&db, auxdb_next_page(&db, container, &page));
		for (size_t i = 0; i < page.n; i++)
			print_record(stdout, "", page.records[i]);
	} while (page.more);

	auxdb_close(&db);
	return 0;
}
