/* The calls on one record or one container. */
#include "internal.h"

/* Even a write that failed may have happened, so iterators are told of each. */
static int write_to(struct auxdb *db, uint64_t container, struct request *request, char *end)
{
	if (!db)
		return auxdb_null_argument();
	const int result = auxdb_call_line(db, WRITE_LANE, request, end);
	atomic_fetch_add(&db->stamps.containers[auxdb_stamp_of(container)], 1);
	atomic_fetch_add(&db->stamps.map, 1);
	return result;
}

static char *put_key(char *at, const char *verb, uint64_t container, struct auxdb_fid file)
{
	return auxdb_put_fid(auxdb_put_number(auxdb_put(at, verb), container), file);
}

int auxdb_add(struct auxdb *db, uint64_t container, struct auxdb_fid file, struct auxdb_fid cob)
{
	char line[SHORT_LINE];
	const char *outcomes[] = { "added", "replaced", "unchanged", NULL };
	struct request request = { .wire = line, .effect = WRITES_THE_SAME, .decode = auxdb_decode_ok, .out = outcomes };
	return write_to(db, container, &request, auxdb_put_fid(put_key(line, "ADD", container, file), cob));
}

int auxdb_del(struct auxdb *db, uint64_t container, struct auxdb_fid file)
{
	char line[SHORT_LINE];
	const char *outcomes[] = { "deleted", NULL };
	struct request request = {
		.wire = line, .effect = WRITES_THE_SAME, .decode = auxdb_decode_ok, .out = outcomes, .missing_is_done = true
	};
	return write_to(db, container, &request, put_key(line, "DEL", container, file));
}

int auxdb_drop(struct auxdb *db, uint64_t container, uint64_t *records)
{
	char line[SHORT_LINE];
	uint64_t dropped = 0;
	struct request request = { .wire = line, .effect = WRITES_ONCE, .decode = auxdb_decode_number, .out = &dropped };
	const int error = write_to(db, container, &request, auxdb_put_number(auxdb_put(line, "DROP"), container));
	if (!error && records)
		*records = dropped;
	return error;
}

static int decode_cob(struct reply *reply, void *out)
{
	auxdb_expect(reply, "OK");
	*(struct auxdb_fid *)out = auxdb_read_fid(reply);
	auxdb_end_line(reply);
	return 0;
}

int auxdb_get(struct auxdb *db, uint64_t container, struct auxdb_fid file, struct auxdb_fid *cob)
{
	if (!cob)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	struct auxdb_fid found = { 0, 0 };
	struct request request = { .wire = line, .effect = READS, .decode = decode_cob, .out = &found };
	const int error = auxdb_call_line(db, LOOKUP_LANE, &request, put_key(line, "GET", container, file));
	if (!error)
		*cob = found;
	return error;
}

static int decode_count(struct reply *reply, void *out)
{
	struct auxdb_container *counted = out;
	auxdb_expect(reply, "OK");
	counted->records = auxdb_read_number(reply);
	counted->generation = auxdb_read_number(reply);
	auxdb_end_line(reply);
	return 0;
}

static int count_records(struct auxdb *db, const uint64_t *container, uint64_t *records, uint64_t *generation)
{
	char line[SHORT_LINE];
	struct auxdb_container counted = { 0 };
	struct request request = { .wire = line, .effect = READS, .decode = decode_count, .out = &counted };
	char *end = auxdb_put(line, "COUNT");
	const int error = auxdb_call_line(db, LOOKUP_LANE, &request, container ? auxdb_put_number(end, *container) : end);
	if (!error && records)
		*records = counted.records;
	if (!error && generation)
		*generation = counted.generation;
	return error;
}

int auxdb_count(struct auxdb *db, uint64_t container, uint64_t *records, uint64_t *generation)
{
	return count_records(db, &container, records, generation);
}

int auxdb_count_map(struct auxdb *db, uint64_t *records, uint64_t *generation)
{
	return count_records(db, NULL, records, generation);
}
