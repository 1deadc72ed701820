/* Iterators: a position, and the batch of records that follows it. */
#include "internal.h"

enum {
	ITER_FLAGS = AUXDB_ITER_MAP | AUXDB_ITER_AFTER | AUXDB_ITER_UPTO | AUXDB_ITER_STRICT,
	TEXT_ONLY_MS = 60000, /* and then binary is tried again: the daemon may have been upgraded */
};

struct auxdb_iter {
	struct auxdb *db;
	struct auxdb_iter_options rest; /* the range that was left when the batch was asked for */
	const atomic_uint *stamp;
	unsigned stamp_at_load;

	uint64_t limit; /* of the latest request */
	struct page_head head;
	uint64_t used;
	bool is_last; /* nothing follows the batch, and the caller has not yet been told so */
	struct auxdb_record batch[];
};

int auxdb_iter_open(struct auxdb *db, const struct auxdb_iter_options *options, struct auxdb_iter **iter)
{
	struct auxdb_iter_options range;
	if (iter)
		*iter = NULL;
	if (!db || !options || !iter)
		return auxdb_null_argument();
	const int error = auxdb_read_options(&range, sizeof range, offsetof(struct auxdb_iter_options, batch) + sizeof range.batch, options);
	if (error)
		return error;
	const bool whole_map = range.flags & AUXDB_ITER_MAP;
	if (range.flags & ~(uint32_t)ITER_FLAGS)
		return auxdb_fail(-EINVAL, "the options have a flag that this library does not know");
	if (whole_map && range.flags & AUXDB_ITER_UPTO)
		return auxdb_fail(-EINVAL, "AUXDB_ITER_UPTO is for one container, not with AUXDB_ITER_MAP");
	if (!(range.flags & AUXDB_ITER_UPTO) && (range.upto.hi || range.upto.lo))
		return auxdb_fail(-EINVAL, "upto is set without AUXDB_ITER_UPTO");
	if (range.batch > MAX_ITEMS)
		return auxdb_fail(-EDQUOT, "a batch holds at most %d records", MAX_ITEMS);
	range.batch = range.batch ? range.batch : DEFAULT_ITEMS;

	*iter = malloc(sizeof **iter + range.batch * sizeof(struct auxdb_record));
	if (!*iter)
		return auxdb_no_memory();
	**iter = (struct auxdb_iter){
		.db = db,
		.rest = range,
		.stamp = whole_map ? &db->stamps.map : &db->stamps.containers[auxdb_stamp_of(range.container)],
	};
	return 0;
}

int auxdb_iter_container(struct auxdb *db, uint64_t container, struct auxdb_iter **iter)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .container = container };
	return auxdb_iter_open(db, &range, iter);
}

int auxdb_iter_map(struct auxdb *db, struct auxdb_iter **iter)
{
	const struct auxdb_iter_options range = { .size = sizeof range, .flags = AUXDB_ITER_MAP };
	return auxdb_iter_open(db, &range, iter);
}

void auxdb_iter_close(struct auxdb_iter *iter)
{
	free(iter);
}

static int compare_keys(const struct auxdb_record *a, const struct auxdb_record *b)
{
	if (a->container != b->container)
		return a->container < b->container ? -1 : 1;
	return auxdb_compare_fids(a->file, b->file);
}

/* A batch out of order would make the scan skip records, or never end. */
static bool ascends_within(const struct auxdb_iter_options *range, const struct auxdb_record *records, uint64_t count)
{
	const struct auxdb_record start = { .container = range->container, .file = range->from };
	if (count == 0)
		return true;
	for (uint64_t i = 1; i < count; i++) {
		if (compare_keys(&records[i - 1], &records[i]) >= 0)
			return false;
	}
	if (range->flags & AUXDB_ITER_UPTO && auxdb_compare_fids(records[count - 1].file, range->upto) > 0)
		return false;
	return compare_keys(records, &start) >= (range->flags & AUXDB_ITER_AFTER ? 1 : 0);
}

/* Only then is a request sent with UNLESS. */
static bool can_keep_batch(const struct auxdb_iter *iter)
{
	return iter->used < iter->head.count;
}

static int decode_batch(struct reply *reply, void *out)
{
	struct auxdb_iter *iter = out;
	if (can_keep_batch(iter) && auxdb_accept(reply, "OK")) {
		auxdb_expect(reply, "same");
		auxdb_end_line(reply);
		return 0;
	}
	iter->head = auxdb_read_head(reply, iter->limit, true);
	iter->used = 0;
	auxdb_read_records(reply, iter->head, iter->rest.flags & AUXDB_ITER_MAP ? NULL : &iter->rest.container, iter->batch);
	reply->bad = reply->bad || !ascends_within(&iter->rest, iter->batch, iter->head.count);
	return 0;
}

static int ask_for_batch(struct auxdb_iter *iter, bool binary)
{
	const struct auxdb_iter_options *rest = &iter->rest;
	const bool whole_map = rest->flags & AUXDB_ITER_MAP;
	const char *start = rest->flags & AUXDB_ITER_AFTER ? " AFTER" : " FROM";
	char line[SHORT_LINE];
	char *at = NULL;
	if (whole_map)
		at = auxdb_put_number(auxdb_put(auxdb_put(line, "MAP"), start), rest->container);
	else
		at = auxdb_put(auxdb_put_number(auxdb_put(line, "ENUM"), rest->container), start);
	at = auxdb_put_fid(at, rest->from);
	if (rest->flags & AUXDB_ITER_UPTO)
		at = auxdb_put_fid(auxdb_put(at, " UPTO"), rest->upto);
	at = auxdb_put_number(auxdb_put(at, " LIMIT"), iter->limit);
	if (can_keep_batch(iter))
		at = auxdb_put_number(auxdb_put(at, " UNLESS"), iter->head.generation);

	struct request request = { .wire = line, .effect = READS, .decode = decode_batch, .out = iter };
	if (binary) {
		at = auxdb_put(at, " BINARY");
		request.row_bytes = whole_map ? 40 : 32;
	}
	return auxdb_call_line(iter->db, PAGE_LANE, &request, at);
}

static int load_batch(struct auxdb_iter *iter)
{
	/* Twice what the last batch was good for: batches shrink while writes keep spoiling
	 * them, and grow back when that stops. */
	iter->limit = iter->rest.batch;
	if (iter->used > 0) {
		const struct auxdb_record *last = &iter->batch[iter->used - 1];
		iter->rest.container = last->container;
		iter->rest.from = last->file;
		iter->rest.flags |= AUXDB_ITER_AFTER;
		if (2 * iter->used < iter->limit && (iter->head.more || can_keep_batch(iter)))
			iter->limit = 2 * iter->used;
	}
	iter->stamp_at_load = atomic_load(iter->stamp); /* before, so that no write falls between */

	const bool binary = auxdb_now() >= atomic_load(&iter->db->text_until);
	int error = ask_for_batch(iter, binary);
	if (error == -EINVAL && binary) { /* the first release has no binary pages */
		error = ask_for_batch(iter, false);
		if (!error)
			atomic_store(&iter->db->text_until, auxdb_now() + TEXT_ONLY_MS * MILLISECOND);
	}
	iter->is_last = !error && !iter->head.more;
	if (error)
		iter->used = iter->head.count = 0; /* the batch may be half overwritten */
	if (error == -ENOENT) /* which must not pass for the end */
		return auxdb_fail(-EPROTO, "ERR NOTFOUND in reply to a scan: %s", auxdb_message());
	return error;
}

int auxdb_iter_next(struct auxdb_iter *iter, struct auxdb_record *record)
{
	if (!iter || !record)
		return auxdb_null_argument();
	const bool fresh = !(iter->rest.flags & AUXDB_ITER_STRICT) && atomic_load(iter->stamp) == iter->stamp_at_load;
	if (!fresh || (iter->used == iter->head.count && !iter->is_last)) {
		const int error = load_batch(iter);
		if (error)
			return error;
	}
	if (iter->used == iter->head.count) {
		iter->is_last = false;
		return auxdb_fail(-ENOENT, "no more records");
	}
	*record = iter->batch[iter->used++];
	return 0;
}
