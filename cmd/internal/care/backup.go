// Package care creates, backs up, checks, restores and salvages the files of a map.
package care

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/cmd/internal/progress"
	"example.com/auxdb/cmd/internal/scratch"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
)

type backupResult struct {
	Records int   `json:"records"`
	Bytes   int64 `json:"bytes"`
}

// NewestFormat is that of a backup that holds everything.
const NewestFormat = 2

// Backup saves one point of the running map at path, or for "-" prints it.
func Backup(ctx context.Context, daemon *client.Client, style output.Style, path string, format int) error {
	if format < NewestFormat {
		output.Note("format %d has every record, but only the sweeps that its release could run", format)
	}
	if path == "-" {
		// Not output.Stdout, for which a closed pipe is no failure.
		return copyInFormat(ctx, daemon, "backing up", os.Stdout, format)
	}
	result, err := saveBackup(ctx, daemon, path, format)
	if err != nil {
		return err
	}
	return output.Result(style, fmt.Sprintf("Saved %s to %s.", english.Plural(result.Records, "record", ""), path), result)
}

// Copy writes a backup to sink, under a progress bar with the label.
func Copy(ctx context.Context, daemon *client.Client, label string, sink io.Writer) error {
	return copyInFormat(ctx, daemon, label, sink, NewestFormat)
}

func copyInFormat(ctx context.Context, daemon *client.Client, label string, sink io.Writer, format int) error {
	bar := progress.Bytes(label, progress.Unknown)
	defer bar.Close()
	return daemon.BackupInFormat(ctx, io.MultiWriter(sink, bar), format)
}

func saveBackup(ctx context.Context, daemon *client.Client, path string, format int) (result backupResult, err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Lstat(path); path == "" || err == nil && !info.Mode().IsRegular() {
		return result, exit.BadInput(fmt.Errorf("%q is not a regular file: name one, or use - and redirect standard output", path))
	}
	file, err := scratch.NewDraft(path)
	if err != nil {
		return result, blamePath(fmt.Errorf("create %s: %w", path, err))
	}
	defer file.Close()
	if err := copyInFormat(ctx, daemon, "backing up", file, format); err != nil {
		return result, err
	}
	if result, err = verifyBackup(ctx, file.File); err != nil {
		return result, err
	}
	return result, file.Publish()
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
