package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
)

// A writer is the state of a Follower's goroutine.
type writer struct {
	source Source
	dir    layout.Dir
	keep   time.Duration
	logger *slog.Logger
	tell   func(change func(*status))

	attached bool
	claim    layout.Claim
	catalog  Catalog // of what is synced
	stored   []byte  // the catalog's file, which may lag behind
	untidy   bool    // there may be files that do not count

	wasMountPoint bool
	caughtUp      time.Time // when catchUp last began
	nextRefresh   time.Time
	outrun        bool // the map replaced the last snapshot while it was being copied
	buf           bytes.Buffer
}

// follow is one round. Its upkeep also runs after a failure, to free a full disk.
func (w *writer) follow(ctx, upkeep context.Context) error {
	if w.attached && !w.isAsWeLeftIt() {
		w.detach()
	}
	if !w.attached {
		if err := w.attach(ctx); err != nil {
			return err
		}
	}
	if err := w.mendMissing(ctx); err != nil {
		return err
	}
	err := w.catchUp(ctx)
	if err == nil && upkeep.Err() == nil {
		w.refresh(upkeep)
	}
	return worse(err, w.prune(upkeep))
}

// worse returns the first failure, of which ErrGone is the least.
func worse(first, second error) error {
	if second != nil && (first == nil || errors.Is(first, ErrGone)) {
		return second
	}
	return first
}

var errChanged = errors.New("it was changed or unmounted while in use")

// isAsWeLeftIt notices a directory that was emptied, refilled, or unmounted.
func (w *writer) isAsWeLeftIt() bool {
	stored, err := readAll(disk.Open(w.dir.Catalog(), os.O_RDONLY))
	return w.claim.Check() == nil && err == nil && bytes.Equal(stored, w.stored)
}

func readAll[File io.ReadCloser](file File, err error) ([]byte, error) {
	const maxBytes = 1 << 20 // far more than a catalog
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxBytes))
}

// attach writes nothing until it knows that the archive is this map's.
func (w *writer) attach(ctx context.Context) (err error) {
	if w.claim, err = w.dir.Claim(true); disk.IsMissing(err) {
		return fmt.Errorf("%w: mount its disk, or create the directory", err)
	} else if err != nil {
		return err
	}
	defer func() {
		if w.attached = err == nil; !w.attached {
			w.claim.Release()
		}
	}()
	found, err := w.source.ReadCatalog(ctx, w.dir)
	if err != nil {
		return err
	}
	if err := errors.Join(w.source.Admit(found), ctx.Err()); err != nil {
		return err
	}
	tip, unused := w.source.Tip(), found.Map == 0
	if err := w.checkDisk(tip.Device, unused); err != nil {
		return err
	}
	if w.stored, err = readAll(disk.Open(w.dir.Catalog(), os.O_RDONLY)); err != nil && !disk.IsMissing(err) && !disk.IsUnreadable(err) {
		return err
	}
	if unused && len(w.catalog.Spans) > 0 {
		w.noteDamage(errors.New("it was emptied, and all of its history is gone"))
		w.tell(func(s *status) { s.gaps++ })
	}
	if w.catalog = found; unused {
		w.catalog = Catalog{Map: tip.Map}
		if err := disk.SyncAncestors(string(w.dir)); err != nil {
			return err
		}
	} else if !bytes.Equal(w.stored, w.catalog.Encode()) {
		w.noteDamage(errors.New("its catalog is lost or damaged"))
	}
	w.untidy = true
	// Whoever wrote the catalog may not have got as far as syncing its name.
	return w.claim.Do(w.claim.RemoveTemporary, w.dir.Sync, w.commit)
}

// checkDisk keeps a new archive off the disk beneath a mount point.
func (w *writer) checkDisk(mapDevice uint64, unused bool) error {
	own, err := disk.Stat(string(w.dir))
	if err != nil {
		return err
	}
	parent, err := disk.Stat(filepath.Dir(string(w.dir)))
	isMountPoint := err == nil && parent.Device != own.Device
	if w.wasMountPoint && !isMountPoint && unused {
		return errors.New("its disk is no longer mounted")
	}
	if w.wasMountPoint = isMountPoint; unused && own.Device == mapDevice {
		w.logger.Warn("the archive is on the map's own disk, so it takes that disk's space and dies with it")
	}
	return nil
}

func (w *writer) detach() {
	w.claim.Release()
	w.attached = false
	w.tell(func(s *status) { s.archived, s.unfit = Mark{}, 0 })
}

// commit makes what has been copied count.
func (w *writer) commit() error {
	end := w.catalog.End()
	if end.Run.Last >= w.catalog.Newest.Last { // or else mending has cut it back
		w.catalog.Newest = end.Run
	}
	if encoded := w.catalog.Encode(); !bytes.Equal(encoded, w.stored) {
		err := w.create(w.dir.Catalog(), func(file *disk.File) error { return file.WriteAt(encoded, 0) })
		if err != nil {
			return err
		}
		w.stored = encoded
	}
	w.tell(func(s *status) { s.archived = end })
	return nil
}

// create makes a whole, durable file.
func (w *writer) create(path string, fill func(*disk.File) error) error {
	var file *disk.File
	err := w.claim.Do(
		func() (err error) { file, err = disk.Create(path + layout.Temporary); return err },
		func() error { return fill(file) },
		func() error { return file.Sync() },
		func() error { return w.claim.Publish(path) },
	)
	if file != nil {
		file.Close()
	}
	if err != nil {
		w.untidy = true
		_ = w.claim.Remove(path + layout.Temporary) // or else tidy will
	}
	return err
}

func (w *writer) lastSpan() *Span { return &w.catalog.Spans[len(w.catalog.Spans)-1] }
