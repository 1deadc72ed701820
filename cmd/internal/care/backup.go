// Package care backs up, checks, restores and salvages the files of a map.
package care

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/durable"
	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

type backupResult struct {
	Records int   `json:"records"`
	Bytes   int64 `json:"bytes"`
}

// Backup saves one point of the running map at path, or for "-" prints it.
func Backup(ctx context.Context, daemon *client.Client, style output.Style, path string) error {
	if path == "-" {
		// Not output.Stdout, for which a closed pipe is no failure.
		return Copy(ctx, daemon, "backing up", os.Stdout)
	}
	result, err := saveBackup(ctx, daemon, path)
	if err != nil {
		return err
	}
	return output.Result(style, fmt.Sprintf("Saved %s to %s.", english.Plural(result.Records, "record", ""), path), result)
}

// Copy writes a backup to sink, under a progress bar with the label.
func Copy(ctx context.Context, daemon *client.Client, label string, sink io.Writer) error {
	bar := progress.Bytes(label, progress.Unknown)
	defer bar.Close()
	return daemon.Backup(ctx, io.MultiWriter(sink, bar))
}

func saveBackup(ctx context.Context, daemon *client.Client, path string) (result backupResult, err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Lstat(path); path == "" || err == nil && !info.Mode().IsRegular() {
		return result, exit.BadInput(fmt.Errorf("%q is not a regular file: name one, or use - and redirect standard output", path))
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".auxdb-backup-*.tmp")
	if err != nil {
		return result, blamePath(fmt.Errorf("create %s: %w", path, err))
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err := errors.Join(Copy(ctx, daemon, "backing up", file), file.Sync()); err != nil {
		return result, err
	}
	if result, err = verifyBackup(ctx, file); err != nil {
		return result, err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return result, err
	}
	return result, durable.SyncName(path)
}

func verifyBackup(ctx context.Context, file *os.File) (result backupResult, err error) {
	if result.Bytes, err = file.Seek(0, io.SeekCurrent); err != nil {
		return result, err
	}
	for _, err := range shard.ReadBackup(ctx, io.NewSectionReader(file, 0, result.Bytes)) {
		if err != nil {
			return result, err
		}
		result.Records++
	}
	return result, nil
}
