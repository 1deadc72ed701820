package care

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/input"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/shard"
)

// Restore makes a new data directory of the backup or the archive at path. Only an
// archive takes a time, and the zero one is the latest.
func Restore(ctx context.Context, style output.Style, path, dir string, until time.Time) error {
	report, err := restore(ctx, path, dir, until)
	if _, damaged := errors.AsType[*shard.CorruptError](err); damaged {
		return exit.Negative(err)
	} else if err != nil {
		return blamePath(err)
	}
	err = output.Print(style, func(out io.Writer) {
		fmt.Fprintf(out, "Restored %s, to %s.\n", contentsOf(report), dir)
		if !report.Time.IsZero() {
			fmt.Fprintf(out, "Restored up to %s, the time of its last write.\n", timeText(report.Time))
		}
	}, report)
	output.Note("the disks may have changed since: serve the map, and compare it with them by 'auxdb diff'\n" +
		"It is a new history, so its --archive must be an empty directory")
	return err
}

func restore(ctx context.Context, path, dir string, until time.Time) (*shard.Report, error) {
	if info, err := os.Stat(path); path != "-" && err == nil && info.IsDir() {
		return shard.RestoreArchive(ctx, path, dir, until)
	}
	backup, err := input.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer backup.Close()
	if !until.IsZero() {
		return nil, exit.BadInput(fmt.Errorf("--until needs an archive, which is a directory: %s can give only one point", backup.Name()))
	}
	return shard.Restore(ctx, backup, dir)
}
