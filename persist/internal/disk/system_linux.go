package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// fdatasync leaves out the file's times, which would cost a journal commit on
// every write to space that is already allocated.
func syncData(f *os.File) error {
	for {
		err := unix.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		} else if !errors.Is(err, unix.EINTR) {
			return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}

// statPath does not ask for the file's times. If it did, Linux would keep them
// finely from then on, and every write would dirty the inode.
func statPath(path string) (Info, error) {
	var x unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_INO|unix.STATX_SIZE, &x) != nil {
		return infoOf(os.Stat(path)) // which names the cause, or works where statx is barred
	}
	return Info{ID{unix.Mkdev(x.Dev_major, x.Dev_minor), x.Ino}, int64(x.Size)}, nil
}

// bypassCache prefers O_DIRECT, which leaves the log's cached pages to its writer.
func bypassCache(f *os.File) error {
	if _, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, unix.O_DIRECT); err == nil {
		return nil
	}
	return unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
}
