package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

// Reasons why a directory cannot be used. Test for them with errors.Is.
var (
	ErrLocked      = persist.ErrLocked      // another Map has it open
	ErrNewerFormat = persist.ErrNewerFormat // a later release wrote it
	ErrNotEmpty    = persist.ErrNotEmpty    // Init, Restore or Salvage would overwrite something
	ErrNoMap       = persist.ErrNoMap       // there is nothing to Check or Salvage, or to Open with NoCreate
)

// ErrLost is from a [Map.Close] that leaves a directory without the whole map,
// since it was removed or replaced, or its files could not be healed.
var ErrLost = persist.ErrLost

// Errors about an archive.
var (
	ErrArchiveMismatch = persist.ErrArchiveMismatch // from Open: it is another map's, or holds writes that the directory lacks
	ErrNotArchived     = persist.ErrNotArchived     // from RestoreArchive: the time is before its history, or in a gap
)

// A CorruptError names a damaged file, the offset, and what to do next.
type CorruptError = persist.CorruptError

// Defaults of [Options].
const (
	DefaultMaxContainers    = 65536
	DefaultSnapshotLogBytes = 16 << 20
	DefaultArchiveKeep      = 7 * 24 * time.Hour
)

// DefaultScrubInterval is the daemon's. A Map scrubs by itself only if told to.
const DefaultScrubInterval = 24 * time.Hour

// Options tune a Map. The zero value of each field is its default.
//
// Limits apply to new writes, which they refuse with proto.ErrLimit. What is
// already stored always opens.
type Options struct {
	// MaxContainers limits the containers that have records or sweeps.
	MaxContainers int

	// MaxMemoryBytes refuses adds while the records and sweeps take this much.
	// The default is no limit.
	MaxMemoryBytes int64

	// SnapshotLogBytes is how large the log must be before the Map takes a
	// snapshot by itself. It must also be half as large as the last snapshot.
	SnapshotLogBytes int64

	// Logger hears of recovery, snapshots, slow syncs and storage failures. The
	// default is silence.
	Logger *slog.Logger

	// NoCreate makes Open return [ErrNoMap] rather than make an empty map. With it,
	// a disk that is not mounted cannot pass for a map without records.
	NoCreate bool

	// ScrubInterval is the time from one [Map.Scrub] that the Map starts by itself
	// to the next. The first comes within an hour. The default is never.
	ScrubInterval time.Duration

	// Archive is a directory on another disk, in which the Map keeps a second copy
	// for [RestoreArchive]. The Map never creates it, and no write waits for it.
	Archive string

	// ArchiveKeep is how far back in time the archive can restore.
	ArchiveKeep time.Duration
}

// A Map is an open database. Where a [proto.Store] is wanted, pass m.Store.
type Map struct {
	proto.Store

	options   Options
	router    *router
	meter     meter
	committer *committer
	snapshots *snapshotter
	keeper    *keeper
	backups   chan struct{} // a token for each that is running

	gate   sync.RWMutex // calls hold it shared, so that Close can wait for them
	closed bool
}

var errClosed = proto.ErrClosed.Errorf("the map is closed")

// Init makes an empty map in a directory, and returns its identity. It returns
// [ErrNotEmpty] if there is one already.
func Init(ctx context.Context, dir string) (identity uint64, err error) {
	return persist.Create(ctx, dir)
}

// Open opens the map in a directory, and creates both if need be. The context
// bounds only the opening.
func Open(ctx context.Context, dir string, options Options) (*Map, error) {
	if options.MaxContainers < 0 || options.MaxMemoryBytes < 0 || options.SnapshotLogBytes < 0 || options.ScrubInterval < 0 || options.ArchiveKeep < 0 {
		return nil, fmt.Errorf("open %s: a limit in the options is negative", dir)
	}
	options.MaxContainers = cmp.Or(options.MaxContainers, DefaultMaxContainers)
	options.SnapshotLogBytes = cmp.Or(options.SnapshotLogBytes, DefaultSnapshotLogBytes)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))

	loaded := journal.NewLoader(options.Logger)
	files := persist.Options{NoCreate: options.NoCreate, Archive: options.Archive, ArchiveKeep: cmp.Or(options.ArchiveKeep, DefaultArchiveKeep), Logger: options.Logger}
	log, report, err := files.Open(ctx, dir, loaded)
	if err != nil {
		return nil, err
	}
	loaded.Finish()
	m := &Map{options: options, router: newRouter(loaded.States), backups: make(chan struct{}, maxBackups)}
	m.Store = proto.NewStore(m.run)
	m.router.applied.Store(persist.NextSequence(report.Sequence))
	m.meter.start(report.Files[0], options.SnapshotLogBytes, &m.router.usage.Bytes)
	loaded.LogResult(dir, report, &m.router.usage)
	m.committer = &committer{log: log, router: m.router, meter: &m.meter, logger: options.Logger, limits: limits{options.MaxContainers, options.MaxMemoryBytes}}
	m.snapshots = &snapshotter{log: log, rotate: m.committer.requestRotation, meter: &m.meter, logger: options.Logger}
	m.keeper = &keeper{log: log, snapshots: m.snapshots, meter: &m.meter, logger: options.Logger, recheck: m.committer.recheck}
	m.committer.start()
	m.snapshots.start()
	m.keeper.start(options.ScrubInterval)
	return m, nil
}

// Close waits for the calls under way, abandons a snapshot or a scrub that is
// running, heals the files if any is lost, and releases the directory. If the log
// is long, it spends up to a minute on a snapshot first, to shorten the next Open.
// Later calls return proto.ErrClosed.
//
// Any error but [ErrLost] means that the stop could not be marked as clean, and
// that no write is lost.
func (m *Map) Close() error {
	m.keeper.stop()
	m.snapshots.stop()
	m.gate.Lock()
	defer m.gate.Unlock()
	if m.closed {
		return errClosed
	}
	m.closed = true
	_ = m.keeper.heal(func() error { return m.snapshots.take(context.Background()) }) // or else stop says so
	m.snapshots.takeParting()
	err := m.committer.stop()
	m.router.retire(func(*container) bool { return true })
	if errors.Is(err, ErrLost) {
		return proto.ErrStorage.Errorf("%w", err)
	} else if err != nil {
		return proto.ErrStorage.Errorf("every acknowledged write is on disk, but the stop is not marked as clean: %w", err)
	}
	return nil
}

// run carries out calls for the Store. Each run of writes goes to the committer
// as one, and is applied before the read that follows it.
func (m *Map) run(ctx context.Context, calls []proto.Call) {
	m.gate.RLock()
	defer m.gate.RUnlock()
	for len(calls) > 0 {
		n := 0
		for n < len(calls) && effectOf(&calls[n]).ops != nil {
			n++
		}
		switch {
		case m.closed:
			refuse(calls, errClosed)
			return
		case ctx.Err() != nil:
			refuse(calls, ctx.Err())
			return
		case n > 0:
			m.write(ctx, calls[:n])
		default:
			calls[0].Err = effectOf(&calls[0]).run(m, ctx, &calls[0])
		}
		calls = calls[max(n, 1):]
	}
}

func refuse(calls []proto.Call, err error) {
	for i := range calls {
		calls[i].Err = err
	}
}
