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
