// Package durable makes the files that commands write survive a power cut.
package durable

import (
	"errors"
	"os"
	"path/filepath"
)

// SyncName makes a file's name durable, which syncing the file does not. It
// follows symbolic links.
func SyncName(path string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
