package persist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/proto"
)

// The calls in this file are safe from any goroutine, but not beside Close.

// Watch looks, without reading them, whether all files are in their places. It
// returns why the directory would not open with the whole map, or nil. If the
// directory is not even ours, the Log refuses entries for as long as that lasts.
func (l *Log) Watch() error {
	if l.follower != nil {
		l.follower.Watch()
	}
	if l.dir.Check() == nil {
		for _, it := range l.files.list() {
			l.inspect(it)
		}
		l.inspectSpare()
	}
	_ = l.checkOurs() // which notes what it can tell
	return l.files.trouble()
}

// NeedsSnapshot reports whether one should be taken at once, to heal the files or
// for the archive to go on from.
func (l *Log) NeedsSnapshot() bool {
	wanted := l.files.damaged() != 0 || l.follower != nil && l.follower.WantsSnapshot()
	return wanted && !errors.Is(l.files.trouble(), layout.ErrDisplaced)
}

func (l *Log) inspect(it item) {
	if err := checkPlace(it.path, it.Info); errors.Is(err, errMisplaced) {
		_ = l.noteMisplaced(it.number, err)
	}
}

// spareItem is the log that is made ahead. A start does without it, but refuses
// one that is there and damaged.
func (l *Log) spareItem() item {
	number := l.files.lastLog().number + 1
	return item{path: l.dir.Segment(number), number: number, Info: disk.Info{Size: logHeader(0, 0, 0).Size()}}
}

func (l *Log) inspectSpare() {
	spare := l.spareItem()
	before, err := disk.Stat(l.dir.Log(spare.number))
	if err != nil {
		return
	}
	if info, err := disk.Stat(spare.path); disk.IsMissing(err) || err == nil && info.Size < spare.Size {
		if checkPlace(l.dir.Log(spare.number), disk.Info{ID: before.ID}) == nil { // or else it went whole
			_ = l.noteMisplaced(spare.number, fmt.Errorf("%s %w: it was removed or cut short", spare.path, errMisplaced))
		}
	}
}

// noteMisplaced blames the directory if that is what has gone, and else the file.
func (l *Log) noteMisplaced(number uint64, misplaced error) error {
	if err := l.dir.Check(); errors.Is(err, layout.ErrDisplaced) {
		return err
	}
	l.files.noteDamage(number, misplaced)
	return misplaced
}

// checkOurs comes before anything is mended. Files that were copied in are
// somebody's data, which healing would delete.
func (l *Log) checkOurs() error {
	err := l.dir.Do(l.checkForStrangers)
	if err == nil || errors.Is(err, layout.ErrDisplaced) {
		l.files.setDisplaced(err)
	}
	return err
}

func (l *Log) checkForStrangers() error {
	names, err := l.dir.List()
	if err != nil {
		return err
	}
	last, damaged := l.files.lastLog().number, l.files.damaged() != 0
	strangeLog := func(number uint64) bool { return number > last+logsSkipped+1 }
	strangeSnapshot := func(number uint64) bool { return number > last || damaged && l.isOfAnotherMap(number) }
	if slices.ContainsFunc(names.Logs, strangeLog) || slices.ContainsFunc(names.Snapshots, strangeSnapshot) {
		return fmt.Errorf("%s is %w: it holds files that this map did not write", l.dir.Dir, layout.ErrDisplaced)
	}
	return nil
}

func (l *Log) isOfAnotherMap(snapshot uint64) bool {
	const headerBytes = 256
	s := new(scanner)
	_ = s.readFile(l.dir.Snapshot(snapshot), func(file *File, source io.Reader) error {
		return s.readSnapshot(context.Background(), file, io.LimitReader(source, headerBytes))
	})
	return s.header.Map != 0 && s.header.Map != l.identity
}

// Scrub reads every file back from the disk, and reports whether any is lost or
// damaged. The next snapshot then heals it.
func (l *Log) Scrub(ctx context.Context) (damaged bool, err error) {
	if err := l.Watch(); errors.Is(err, layout.ErrDisplaced) {
		return false, err
	} else if err != nil {
		return true, nil // a snapshot is about to replace them all
	}
	items, pause := l.files.list(), disk.Pause(ctx, func() int64 { return l.files.lineage().Time })
	if spare := l.spareItem(); exists(spare.path) {
		items = append(items, spare)
	}
	for _, it := range items {
		s := &scanner{pause: pause}
		if err = s.readItem(ctx, it); err == nil {
			err = s.FirstDamage()
		} else if !disk.IsUnreadable(err) {
			return damaged, err
		}
		if err := l.dir.Check(); err != nil {
			return damaged, err
		}
		damaged = err != nil && l.files.noteDamage(it.number, err) || damaged
	}
	return damaged, nil
}

func exists(path string) bool {
	_, err := disk.Stat(path)
	return err == nil
}

// readItem reads what is durable of a file.
func (s *scanner) readItem(ctx context.Context, it item) error {
	s.line, s.Sequence = it.start, it.start.Latest.Last
	return s.readFile(it.path, func(file *File, source io.Reader) error {
		if it.snapshot {
			s.snapshot = it.number
			return s.readSnapshot(ctx, file, source)
		}
		return s.readLogPart(ctx, file, source, layout.Position{Log: it.number}, it.Size)
	})
}

// AddStats adds the figures of the files.
func (l *Log) AddStats(stats proto.Stats) {
	stats["identity"], stats["damaged"] = l.identity, 0
	if l.files.trouble() != nil {
		stats["damaged"] = 1
	}
	l.files.mu.Lock()
	stats["heals"] = l.files.heals
	if l.files.mu.Unlock(); l.follower != nil {
		l.follower.AddStats(stats)
	}
}
