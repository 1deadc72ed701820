/* The calls that gather pages into one array: containers, sweeps and failed files. */
#include "internal.h"

enum { MAX_LIST_BYTES = 256 << 20 };

struct list {
	size_t item_size;
	/* Reads an item, which must come after the previous one, if there is any. */
	void (*read_item)(struct reply *reply, void *item, const void *previous);
	/* Prints an item's key, to ask for the page after it. NULL if the list is one page. */
	char *(*put_key)(char *at, const void *item);

	char *items;
	size_t count;
	bool more;
};

static char *last_item(const struct list *list)
{
	return list->count > 0 ? list->items + (list->count - 1) * list->item_size : NULL;
}

static int decode_items(struct reply *reply, void *out)
{
	struct list *list = out;
	const struct page_head head = auxdb_read_head(reply, MAX_ITEMS, false);
	list->more = head.more;
	reply->bad |= head.more && !list->put_key;
	if (head.count == 0)
		return 0;
	char *items = realloc(list->items, (list->count + head.count) * list->item_size);
	if (!items)
		return -ENOMEM;
	list->items = items;
	for (uint64_t i = 0; i < head.count && !reply->bad; i++, list->count++) {
		list->read_item(reply, memset(items + list->count * list->item_size, 0, list->item_size), last_item(list));
		auxdb_end_line(reply);
	}
	return 0;
}

/* The request runs from line to end, with room behind it. On failure the list is empty. */
static int gather(struct auxdb *db, struct list *list, const char *line, char *end)
{
	int error = 0;
	do {
		struct request request = { .wire = line, .effect = READS, .decode = decode_items, .out = list };
		char *at = list->more ? list->put_key(auxdb_put(end, " AFTER"), last_item(list)) : end;
		error = auxdb_call_line(db, PAGE_LANE, &request, at);
		if (!error && list->count * list->item_size > MAX_LIST_BYTES)
			error = auxdb_fail(-EDQUOT, "a list takes at most %d bytes", MAX_LIST_BYTES);
	} while (!error && list->more);
	if (error) {
		free(list->items);
		list->items = NULL;
		list->count = 0;
	}
	return error;
}

static void read_container(struct reply *reply, void *item, const void *previous)
{
	struct auxdb_container *container = item;
	container->id = auxdb_read_number(reply);
	container->records = auxdb_read_number(reply);
	container->generation = auxdb_read_number(reply);
	reply->bad |= previous && ((const struct auxdb_container *)previous)->id >= container->id;
}

static char *put_container(char *at, const void *item)
{
	return auxdb_put_number(at, ((const struct auxdb_container *)item)->id);
}

int auxdb_containers(struct auxdb *db, struct auxdb_container **list, size_t *count)
{
	if (!list || !count)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	struct list found = { .item_size = sizeof **list, .read_item = read_container, .put_key = put_container };
	const int error = gather(db, &found, line, auxdb_put(line, "CONTAINERS"));
	*list = (void *)found.items;
	*count = found.count;
	return error;
}

static void read_failed_file(struct reply *reply, void *item, const void *previous)
{
	struct auxdb_failed_file *failed = item;
	failed->file = auxdb_read_fid(reply);
	failed->attempts = auxdb_read_number(reply);
	failed->abandoned = auxdb_accept(reply, "abandoned");
	if (!failed->abandoned)
		auxdb_expect(reply, "waiting");
	auxdb_read_rest(reply, failed->reason, sizeof failed->reason);
	reply->bad |= previous && auxdb_compare_fids(((const struct auxdb_failed_file *)previous)->file, failed->file) >= 0;
}

static char *put_failed_file(char *at, const void *item)
{
	return auxdb_put_fid(at, ((const struct auxdb_failed_file *)item)->file);
}

int auxdb_sweep_failures(struct auxdb *db, const char *name, struct auxdb_failed_file **list, size_t *count)
{
	if (!list || !count)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	struct list found = { .item_size = sizeof **list, .read_item = read_failed_file, .put_key = put_failed_file };
	char *end = auxdb_put_sweep(line, "FAILED", name);
	const int error = end ? gather(db, &found, line, end) : -EINVAL;
	*list = (void *)found.items;
	*count = found.count;
	return error;
}

static void read_sweep(struct reply *reply, void *item, const void *previous)
{
	struct auxdb_sweep *sweep = item;
	(void)previous;
	auxdb_read_word(reply, sweep->name, sizeof sweep->name);
	sweep->container = auxdb_read_number(reply);
	sweep->acknowledged = auxdb_read_number(reply);
	sweep->left = auxdb_read_number(reply);
}

int auxdb_sweeps(struct auxdb *db, struct auxdb_sweep **list, size_t *count)
{
	if (!list || !count)
		return auxdb_null_argument();
	char line[SHORT_LINE];
	struct list found = { .item_size = sizeof **list, .read_item = read_sweep };
	const int error = gather(db, &found, line, auxdb_put(line, "SWEEP LIST"));
	*list = (void *)found.items;
	*count = found.count;
	return error;
}
