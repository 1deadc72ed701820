package disk

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const uncachedStepBytes = 256 << 10

type uncached struct {
	file        *File
	pause       func() error
	buf, window []byte
	ended       bool
}

// OpenUncached reads a file from the disk itself and not from the page cache, in
// short steps. It calls pause before each.
func OpenUncached(path string, pause func() error) (io.ReadCloser, error) {
	file, err := Open(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	u := &uncached{file: file, pause: pause}
	if err = bypassCache(file.file); err == nil {
		// Direct reads need an aligned buffer, and a mapping is one.
		u.buf, err = unix.Mmap(-1, 0, uncachedStepBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	}
	if err != nil {
		file.Close()
		return nil, &os.PathError{Op: "bypass the cache for", Path: path, Err: err}
	}
	return u, nil
}

// Pause returns a pause that keeps a reader to a tenth of the disk's time within a
// second of a write, and else to half. lastWrite gives Unix nanoseconds.
func Pause(ctx context.Context, lastWrite func() int64) func() error {
	const longest = 200 * time.Millisecond
	rested := time.Now()
	return func() error {
		rest := time.Since(rested)
		if time.Since(time.Unix(0, lastWrite())) < time.Second {
			rest *= 9
		}
		time.Sleep(min(rest, longest))
		rested = time.Now()
		return ctx.Err()
	}
}

func (u *uncached) Read(p []byte) (int, error) {
	if len(u.window) == 0 {
		if u.ended {
			return 0, io.EOF
		}
		if err := u.pause(); err != nil {
			return 0, err
		}
		n, err := u.file.Read(u.buf)
		if err != nil {
			return 0, err
		}
		u.window, u.ended = u.buf[:n], n < len(u.buf) // a further read would not be aligned
	}
	n := copy(p, u.window)
	u.window = u.window[n:]
	return n, nil
}

func (u *uncached) Close() error { return errors.Join(unix.Munmap(u.buf), u.file.Close()) }
