package persist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/disk"
	"example.com/auxdb/persist/internal/layout"
	"example.com/auxdb/persist/internal/lineage"
)

// NextSequence returns the sequence number to go on from after last.
//
// Numbers must never be reused, or a client would be told that different
// contents are the same. A torn tail, a restore or a salvage forgets some that
// were handed out, but the clock in nanoseconds has passed them all. If it has
// not even passed last, it is or was wrong, and a long random leap stands in.
func NextSequence(last uint64) uint64 {
	if now := uint64(max(time.Now().UnixNano(), 0)); now > last {
		return now
	}
	const leap = 1 << 44 // more than years of writes
	return last + leap + rand.Uint64N(leap)
}

// Options are those of package shard that concern the files.
type Options struct {
	NoCreate    bool
	Archive     string
	ArchiveKeep time.Duration
	Logger      *slog.Logger
}

// Open is [Options.Open] with none set.
func Open(ctx context.Context, path string, loader Loader) (*Log, *Report, error) {
	return Options{}.Open(ctx, path, loader)
}

// Open locks a directory, creating an empty map if it holds none, and feeds its
// contents to loader. It refuses damage with a [CorruptError], and then has
// changed nothing. If the disk takes no writes, the Log starts out failed.
func (o Options) Open(ctx context.Context, path string, loader Loader) (_ *Log, _ *Report, err error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if path, err = filepath.Abs(path); err != nil { // the process may change directory
		return nil, nil, err
	}
	if o.Archive != "" {
		if o.Archive, err = filepath.Abs(o.Archive); err != nil {
			return nil, nil, err
		} else if o.Archive == path {
			return nil, nil, fmt.Errorf("%s cannot be both the data directory and the archive", path)
		}
	}
	catalog := o.peekArchive(ctx)
	noCreate := o.admit(layout.Dir(path), lineage.Lineage{}, catalog)
	if o.NoCreate && noCreate == nil {
		noCreate = fmt.Errorf("directory %s %w: mount its disk, restore the map, or make a new one with `auxdb init --data %[1]s`", path, ErrNoMap)
	}
	dir, err := o.claimMap(ctx, layout.Dir(path), noCreate)
	if err != nil {
		return nil, nil, err
	}
	defer func() {
		if err != nil {
			dir.Release()
		}
	}()
	s, err := scanDirectory(ctx, dir.Dir, loader, 0)
	if err != nil {
		return nil, nil, err
	}
	if err := s.FirstDamage(); err != nil {
		return nil, nil, err
	}
	if err := o.admit(dir.Dir, s.line, catalog); err != nil {
		return nil, nil, err
	}
	files, err := newInventory(s, o.Logger)
	if err != nil {
		return nil, nil, err
	}
	if err := s.secure(dir); err == nil {
		// Leftovers harm nothing, and the next snapshot or start tries again.
		_, _ = dir.RemoveTemporary(), dir.RemoveBefore(s.snapshot)
	} else if !s.Clean { // or else every write was synced before the mark
		return nil, nil, err
	}

	log := &Log{
		dir: dir, files: files, identity: s.line.Map, run: lineage.NewRunID(),
		end: s.end, sequence: s.Sequence, failure: os.ErrClosed,
	}
	log.bytes.Store(s.logBytes)
	_ = log.Resume() // log.Err reports it
	if o.Archive != "" {
		log.follower = archive.Follow(source{o, dir, files}, layout.Dir(o.Archive), o.ArchiveKeep, o.Logger)
	}
	return log, s.report(), nil
}

// claimMap locks a directory that holds a map. If there is none it makes one,
// unless noCreate gives a reason not to.
func (o Options) claimMap(ctx context.Context, d layout.Dir, noCreate error) (layout.Claim, error) {
	if noCreate == nil {
		if err := disk.MkdirAll(string(d)); err != nil {
			return layout.Claim{}, err
		}
	}
	dir, err := d.Claim(true)
	if errors.Is(err, fs.ErrNotExist) {
		return dir, cmp.Or(noCreate, err)
	} else if err != nil {
		return dir, err
	}
	l, err := dir.List()
	switch {
	case err == nil && l.Archive:
		err = fmt.Errorf("directory %s is an archive, and %w to serve: make a data directory of it with `auxdb restore %[1]s --data NEWDIR`", d, ErrNoMap)
	case err != nil || dir.HoldsMap(l):
	case noCreate != nil:
		err = noCreate
	default:
		var identity uint64
		if identity, err = install(ctx, dir, Image{Sequence: NextSequence(0)}); err == nil {
			o.Logger.Warn("created a new, empty map; if there should have been one, check that its disk is mounted", "dir", string(d), "identity", identity)
		}
	}
	if err != nil {
		dir.Release()
	}
	return dir, err
}

// secure makes sure that what was read is on the disk and not only in the page
// cache, before anyone is served from it. A process that was killed may have
// left a rename or its last frame unsynced.
func (s *scanner) secure(dir layout.Claim) error {
	if err := dir.Sync(); err != nil || s.newest.Log == 0 {
		return err
	}
	file, err := disk.Open(dir.Segment(s.newest.Log), os.O_WRONLY)
	if errors.Is(err, unix.EROFS) {
		return nil // nothing on it is waiting to be written
	} else if err != nil {
		return err
	}
	defer file.Close()
	if err := file.Sync(); err != nil {
		return err
	}
	// After a failed sync Linux marks the pages clean, so they are also written
	// again. A full copy-on-write file system may refuse that.
	newest := s.newestFrame.AppendTo(nil, s.newest.Log, s.newest.Offset)
	err = dir.Do(func() error { return file.WriteAt(newest, s.newest.Offset) }, file.Sync)
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return nil
	}
	return err
}
