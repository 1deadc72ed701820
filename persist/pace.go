package persist

import (
	"context"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
)

// The log's syncs queue behind whatever a snapshot asks of the disk. So a snapshot
// works in short steps and, while writes trickle in, rests between them. In a
// flood of writes it hurries instead: until it is done, each block that they
// change is held twice. Long steps are what that takes, since on busy cores each
// system call loses the goroutine its turn.
const (
	writeStepBytes      = 256 << 10
	floodStepBytes      = 2 << 20
	freeStepBytes       = 1 << 20
	restPerWork         = 3
	longestRest         = 10 * time.Millisecond
	floodBytesPerSecond = 1 << 20
)

type pacer struct {
	logBytes       *atomic.Int64
	seen           int64
	looked, rested time.Time
	flooded        bool
}

func newPacer(logBytes *atomic.Int64) *pacer {
	return &pacer{logBytes: logBytes, seen: logBytes.Load(), looked: time.Now(), rested: time.Now()}
}

func (p *pacer) rest() {
	grown, took := p.logBytes.Load()-p.seen, time.Since(p.looked)
	p.seen, p.looked = p.seen+grown, time.Now()
	if grown > 0 { // a flood comes in large groups, with steps between that see none
		p.flooded = float64(grown) >= floodBytesPerSecond*took.Seconds()
	}
	if grown > 0 && !p.flooded {
		time.Sleep(min(restPerWork*time.Since(p.rested), longestRest))
	}
	p.rested = time.Now()
}

// A pacedWriter syncs as it goes.
type pacedWriter struct {
	file    *disk.File
	pace    *pacer
	step    []byte
	written int64
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	w.step = append(w.step, p...)
	if len(w.step) < writeStepBytes || w.pace.flooded && len(w.step) < floodStepBytes {
		return len(p), nil
	}
	defer w.pace.rest()
	return len(p), w.sync()
}

func (w *pacedWriter) sync() error {
	if err := w.file.WriteAt(w.step, w.written); err != nil {
		return err
	}
	w.written, w.step = w.written+int64(len(w.step)), w.step[:0]
	return w.file.Sync()
}

// openSnapshotBefore returns nil if it cannot. An open file keeps its space when
// it is removed, so that free can give that back in steps.
func openSnapshotBefore(d layout.Dir, number uint64) *os.File {
	l, _ := d.List()
	i := slices.Index(l.Snapshots, number)
	if i < 1 {
		return nil
	}
	file, _ := os.OpenFile(d.Snapshot(l.Snapshots[i-1]), os.O_WRONLY|unix.O_NOFOLLOW, 0)
	return file
}

// free closes a file. If it has no name left, not even someone's hard link, it
// is shrunk first: freeing a large file at once stalls the disk.
func (p *pacer) free(ctx context.Context, file *os.File) {
	if file == nil {
		return
	}
	defer file.Close()
	var info unix.Stat_t
	if unix.Fstat(int(file.Fd()), &info) != nil || info.Nlink > 0 {
		return
	}
	for size := info.Size - freeStepBytes; size > 0 && ctx.Err() == nil && file.Truncate(size) == nil; size -= freeStepBytes {
		p.rest()
	}
}
