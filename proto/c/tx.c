/* Transactions. Each is the text of a BATCH, with room in front for its first line. */
#include "internal.h"

enum {
	HEAD_ROOM = sizeof "BATCH 65536\n",
	WRITE_ROOM = sizeof "ADD 18446744073709551615\n" + AUXDB_FID_SIZE + AUXDB_FID_SIZE,
	FIRST_TEXT_SIZE = 512,
};

int auxdb_tx_begin(struct auxdb *db, struct auxdb_tx **tx)
{
	if (tx)
		*tx = NULL;
	if (!db || !tx)
		return auxdb_null_argument();
	char *text = malloc(FIRST_TEXT_SIZE);
	*tx = text ? malloc(sizeof **tx) : NULL;
	if (!*tx) {
		free(text);
		return auxdb_no_memory();
	}
	**tx = (struct auxdb_tx){ .db = db, .text = text, .length = HEAD_ROOM, .size = FIRST_TEXT_SIZE };
	return 0;
}

void auxdb_tx_abort(struct auxdb_tx *tx)
{
	if (tx)
		auxdb_tx_free(tx);
}

static int check_whole(const struct auxdb_tx *tx)
{
	if (tx->spoiled == -EDQUOT)
		return auxdb_fail(-EDQUOT, "a transaction holds at most %d writes", MAX_ITEMS);
	return tx->spoiled ? auxdb_no_memory() : 0;
}

static int make_room(struct auxdb_tx *tx)
{
	if (tx->writes == MAX_ITEMS)
		return -EDQUOT;
	if (tx->size - tx->length >= WRITE_ROOM)
		return 0;
	char *text = realloc(tx->text, 2 * tx->size);
	if (!text)
		return -ENOMEM;
	tx->text = text;
	tx->size *= 2;
	return 0;
}

/* Without a cob, it is a delete. */
static int append_write(struct auxdb_tx *tx, uint64_t container, struct auxdb_fid file, const struct auxdb_fid *cob)
{
	if (!tx)
		return auxdb_null_argument();
	if (!tx->spoiled)
		tx->spoiled = make_room(tx);
	if (tx->spoiled)
		return check_whole(tx);
	char *at = auxdb_put(tx->text + tx->length, cob ? "ADD" : "DEL");
	at = auxdb_put_fid(auxdb_put_number(at, container), file);
	at = auxdb_put(cob ? auxdb_put_fid(at, *cob) : at, "\n");
	tx->length = (size_t)(at - tx->text);
	tx->writes++;
	const unsigned stamp = auxdb_stamp_of(container);
	tx->touched[stamp / 64] |= UINT64_C(1) << stamp % 64;
	return 0;
}

int auxdb_tx_add(struct auxdb_tx *tx, uint64_t container, struct auxdb_fid file, struct auxdb_fid cob)
{
	return append_write(tx, container, file, &cob);
}

int auxdb_tx_del(struct auxdb_tx *tx, uint64_t container, struct auxdb_fid file)
{
	return append_write(tx, container, file, NULL);
}

/* The five counts must account for every write, or the reply is not to this batch. */
static int decode_tally(struct reply *reply, void *out)
{
	uint64_t left = ((const struct auxdb_tx *)out)->writes;
	auxdb_expect(reply, "OK");
	for (int i = 0; i < 5; i++) {
		const uint64_t count = auxdb_read_number(reply);
		reply->bad |= count > left;
		left -= count;
	}
	reply->bad |= left != 0;
	auxdb_end_line(reply);
	return 0;
}

static int make_request(struct auxdb_tx *tx)
{
	char head[HEAD_ROOM];
	const size_t length = (size_t)(auxdb_put(auxdb_put_number(auxdb_put(head, "BATCH"), tx->writes), "\n") - head);
	tx->request = (struct request){
		.wire = memcpy(tx->text + HEAD_ROOM - length, head, length),
		.length = tx->length - HEAD_ROOM + length,
		.effect = WRITES_THE_SAME,
		.decode = decode_tally,
		.out = tx,
		.message = tx->message,
	};
	return check_whole(tx);
}

int auxdb_tx_commit(struct auxdb_tx *tx)
{
	if (!tx)
		return auxdb_null_argument();
	int result = make_request(tx);
	if (result == 0) {
		result = auxdb_call(tx->db, WRITE_LANE, &tx->request);
		auxdb_stamp_tx(&tx->db->stamps, tx);
	}
	auxdb_tx_free(tx);
	return result;
}

int auxdb_tx_submit(struct auxdb_tx *tx, void *tag)
{
	if (!tx)
		return auxdb_null_argument();
	const int error = make_request(tx);
	if (error)
		return error;
	struct results *results = auxdb_results_of(tx->db);
	tx->tag = tag;
	return results ? auxdb_results_submit(results, tx) : auxdb_no_memory();
}

int auxdb_result_fd(struct auxdb *db, int *fd)
{
	if (!db || !fd)
		return auxdb_null_argument();
	struct results *results = auxdb_results_of(db);
	*fd = -1;
	return results ? auxdb_results_fd(results, fd) : auxdb_no_memory();
}

int auxdb_collect(struct auxdb *db, void **tag, int *result)
{
	if (!db || !result)
		return auxdb_null_argument();
	struct results *results = auxdb_results_of(db);
	struct auxdb_tx *tx = results ? auxdb_results_take(results) : NULL;
	if (!tx)
		return auxdb_fail(-EAGAIN, "no result is ready");
	if (tag)
		*tag = tx->tag;
	*result = tx->request.result < 0 ? auxdb_fail(tx->request.result, "%s", tx->message) : 0;
	auxdb_tx_free(tx);
	return 0;
}
