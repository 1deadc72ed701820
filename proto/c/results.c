/* Submitted transactions: their bounds, their thread, and the descriptor that tells of their results. */
#include "internal.h"

#include <signal.h>
#include <sys/socket.h>

enum { MAX_SUBMITTED_BYTES = 64 << 20 };

void auxdb_stamp_tx(struct stamps *stamps, const struct auxdb_tx *tx)
{
	for (unsigned word = 0; word < STAMPS / 64; word++) {
		unsigned stamp = word * 64;
		for (uint64_t bits = tx->touched[word]; bits; bits >>= 1, stamp++) {
			if (bits & 1)
				atomic_fetch_add(&stamps->containers[stamp], 1);
		}
	}
	if (tx->writes > 0)
		atomic_fetch_add(&stamps->map, 1);
}

void auxdb_tx_free(struct auxdb_tx *tx)
{
	free(tx->text);
	free(tx);
}

static void deliver(void *context, struct queue *submitted)
{
	struct results *results = context;
	for (const struct request *request = submitted->first; request; request = request->next)
		auxdb_stamp_tx(results->stamps, (const struct auxdb_tx *)request);
	pthread_mutex_lock(&results->lock);
	if (!results->ready.first)
		(void)send(results->bell[1].fd, "", 1, MSG_NOSIGNAL);
	auxdb_move_all(&results->ready, submitted);
	pthread_mutex_unlock(&results->lock);
}

int auxdb_results_init(struct results *results, struct link *link, struct stamps *stamps)
{
	results->link = link;
	results->stamps = stamps;
	link->deliver = deliver;
	link->context = results;
	return pthread_mutex_init(&results->lock, NULL);
}

static int start_thread(struct results *results)
{
	sigset_t all;
	sigset_t callers;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &callers);
	const int error = pthread_create(&results->thread, NULL, auxdb_link_stand_in, results->link);
	pthread_sigmask(SIG_SETMASK, &callers, NULL);
	return error;
}

/* For the holder of the lock. */
static int start(struct results *results)
{
	int pair[2];
	int cause = 0;
	if (results->started)
		return 0;
	if (!results->bell[0].open) {
		if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair) == 0) {
			results->bell[0] = auxdb_adopt(pair[0]);
			results->bell[1] = auxdb_adopt(pair[1]);
		} else {
			cause = errno;
		}
	}
	if (cause == 0)
		cause = start_thread(results);
	results->started = cause == 0;
	if (results->started)
		return 0;
	char message[MESSAGE_SIZE];
	auxdb_describe(message, "cannot get a descriptor and a thread for results", cause);
	return auxdb_fail(-ENOMEM, "%s", message);
}

int auxdb_results_fd(struct results *results, int *fd)
{
	pthread_mutex_lock(&results->lock);
	const int error = start(results);
	*fd = error ? -1 : results->bell[0].fd;
	pthread_mutex_unlock(&results->lock);
	return error;
}

int auxdb_results_submit(struct results *results, struct auxdb_tx *tx)
{
	const size_t most = results->link->connection.settings->options.max_submitted;
	pthread_mutex_lock(&results->lock);
	int error = start(results);
	if (!error && (results->count >= most || results->bytes + tx->size > MAX_SUBMITTED_BYTES))
		error = auxdb_fail(-EAGAIN, "%zu transactions of %zu bytes have not been collected", results->count, results->bytes);
	if (!error) {
		results->count++;
		results->bytes += tx->size;
	}
	pthread_mutex_unlock(&results->lock);
	if (!error)
		auxdb_link_submit(results->link, &tx->request);
	return error;
}

struct auxdb_tx *auxdb_results_take(struct results *results)
{
	pthread_mutex_lock(&results->lock);
	struct auxdb_tx *tx = (struct auxdb_tx *)auxdb_pop(&results->ready);
	if (tx) {
		results->count--;
		results->bytes -= tx->size;
	}
	if (tx && !results->ready.first) {
		char ring = 0;
		int cancel_state = 0;
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
		(void)recv(results->bell[0].fd, &ring, 1, MSG_DONTWAIT);
		pthread_setcancelstate(cancel_state, &cancel_state);
	}
	pthread_mutex_unlock(&results->lock);
	return tx;
}

void auxdb_results_destroy(struct results *results, bool inherited)
{
	if (results->started && !inherited) {
		auxdb_link_dismiss(results->link);
		pthread_join(results->thread, NULL);
	}
	auxdb_release(&results->bell[0], inherited);
	auxdb_release(&results->bell[1], inherited);
	if (pthread_mutex_trylock(&results->lock) != 0)
		return; /* a fork caught it in mid-change */
	while (results->ready.first)
		auxdb_tx_free((struct auxdb_tx *)auxdb_pop(&results->ready));
	pthread_mutex_unlock(&results->lock);
	pthread_mutex_destroy(&results->lock);
}
