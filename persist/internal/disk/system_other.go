//go:build !linux

package disk

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// On macOS, Sync is F_FULLFSYNC, which also empties the drive's cache.
func syncData(f *os.File) error { return f.Sync() }

func statPath(path string) (Info, error) { return infoOf(os.Stat(path)) }

func bypassCache(f *os.File) (err error) {
	const noCache = 48 // F_NOCACHE, which only macOS has
	if runtime.GOOS == "darwin" {
		_, err = unix.FcntlInt(f.Fd(), noCache, 1)
	}
	return err
}
