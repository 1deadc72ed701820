/*
 * The clock, descriptors, sleeping, and noticing a fork. The last two are on the path of
 * every write, where a system call is most of the cost. So beside the POSIX way, which
 * -DAUXDB_POSIX_ONLY selects, each has a Linux one that saves a call.
 */
#include "internal.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#if USE_LINUX
#include <sys/mman.h>
#include <sys/syscall.h>
#endif

int64_t auxdb_now(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000 * MILLISECOND + now.tv_nsec;
}

struct descriptor auxdb_adopt(int fd)
{
	struct stat file = { 0 };
	(void)fstat(fd, &file);
	return (struct descriptor){ true, fd, file.st_dev, file.st_ino };
}

void auxdb_release(struct descriptor *descriptor, bool inherited)
{
	struct stat file;
	if (!descriptor->open)
		return;
	descriptor->open = false;
	if (!inherited)
		shutdown(descriptor->fd, SHUT_RDWR); /* or a child's copy would keep it connected */
	else if (fstat(descriptor->fd, &file) != 0 || file.st_dev != descriptor->device || file.st_ino != descriptor->inode)
		return;
	close(descriptor->fd);
}

struct owner auxdb_claim(void)
{
	struct owner owner = { getpid(), NULL };
#if USE_LINUX && defined MADV_WIPEONFORK
	char *page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (page == MAP_FAILED)
		return owner;
	/* An emulator that accepts even nonsense ignores the advice. */
	if (madvise(page, 1, -1) != 0 && madvise(page, 1, MADV_WIPEONFORK) == 0) {
		*page = 1;
		owner.mark = page;
	} else {
		munmap(page, 1);
	}
#endif
	return owner;
}

bool auxdb_is_ours(const struct owner *owner)
{
	return owner->mark ? *owner->mark != 0 : owner->pid == getpid();
}

void auxdb_disclaim(struct owner *owner)
{
#if USE_LINUX
	if (owner->mark)
		munmap(owner->mark, 1);
#endif
	owner->mark = NULL;
}

#if USE_LINUX

/* As in <linux/futex.h>, which not every toolchain has. */
enum { WAIT_PRIVATE = 128, WAKE_PRIVATE = 129 };

int auxdb_room_init(struct room *room)
{
	atomic_init(&room->knocks, 0);
	atomic_init(&room->sleepers, 0);
	return 0;
}

void auxdb_room_destroy(struct room *room)
{
	(void)room;
}

/* glibc's condition variable retakes the lock in a way that makes its release a system call. */
void auxdb_room_sleep(struct room *room, pthread_mutex_t *lock)
{
	const unsigned knocks = atomic_load(&room->knocks);
	atomic_fetch_add(&room->sleepers, 1);
	pthread_mutex_unlock(lock);
	syscall(SYS_futex, &room->knocks, WAIT_PRIVATE, knocks, NULL);
	atomic_fetch_sub(&room->sleepers, 1);
	pthread_mutex_lock(lock);
}

void auxdb_room_wake(struct room *room, bool all)
{
	atomic_fetch_add(&room->knocks, 1);
	if (atomic_load(&room->sleepers) > 0)
		syscall(SYS_futex, &room->knocks, WAKE_PRIVATE, all ? INT_MAX : 1);
}

#else

int auxdb_room_init(struct room *room)
{
	return pthread_cond_init(&room->condition, NULL);
}

void auxdb_room_destroy(struct room *room)
{
	pthread_cond_destroy(&room->condition);
}

void auxdb_room_sleep(struct room *room, pthread_mutex_t *lock)
{
	pthread_cond_wait(&room->condition, lock);
}

void auxdb_room_wake(struct room *room, bool all)
{
	(all ? pthread_cond_broadcast : pthread_cond_signal)(&room->condition);
}

#endif
