//go:build !linux

package disk

import "os"

// On macOS, Sync is F_FULLFSYNC, which also empties the drive's cache.
func syncData(f *os.File) error { return f.Sync() }
