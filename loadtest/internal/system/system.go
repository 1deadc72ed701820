// Package system says what a load test needs of a database, and provides it for
// auxdb: as a daemon of the test's own, as someone else's daemon, and embedded.
package system

import (
	"context"
	"errors"
	"fmt"
	"os"

	"example.com/auxdb/proto"
)

// ErrWrong marks an answer that contradicts what was written.
var ErrWrong = errors.New("wrong result")

// Wrongf returns an ErrWrong that says what was wrong.
func Wrongf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrWrong, fmt.Sprintf(format, args...))
}

// A System is a database under test.
type System interface {
	// Connect returns a client, which lasts no longer than ctx.
	Connect(ctx context.Context) (Conn, error)

	// Close removes all that the test has written or started.
	Close() error
}

// A Conn is one client, for one goroutine. It reuses its buffers, so that the
// test measures the database and not the garbage collector.
type Conn interface {
	// Write sends writes without waiting in between, and returns when all are on
	// disk. Each run of group writes is atomic. An add is always of a new record
	// and a delete of a present one: a database that says otherwise is ErrWrong.
	Write(ctx context.Context, writes []proto.Write, group int) error

	// Lookup sets the cob of each record, or returns proto.ErrNotFound.
	Lookup(ctx context.Context, records []proto.Record) error

	// Scan shows visit a container in order, a page at a time.
	Scan(ctx context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error

	// Settle takes a snapshot, or its like, and returns when no work is left in
	// the background.
	Settle(ctx context.Context) error

	Close() error
}

// A Sweeper is a Conn to auxdb, with what its peers lack.
type Sweeper interface {
	Conn
	StartSweep(ctx context.Context, sweep proto.Sweep) (proto.Outcome, error)
	RunSweep(ctx context.Context, name string, pageSize int, visit func([]proto.Record) error) error
	StopSweep(ctx context.Context, name string) error
	StartSweepOver(ctx context.Context, scope proto.SweepScope) (proto.Outcome, error)
	SetSweep(ctx context.Context, name string, change proto.SweepChange) error
	WorkSweep(ctx context.Context, name string, options proto.WorkOptions, work func(context.Context, []proto.Record) ([]proto.Failure, error)) error
	Scrub(ctx context.Context) (proto.Outcome, error)
	Stats(ctx context.Context) (proto.Stats, error)

	// ScanText is Scan in pages of text, which is what a sweep's are.
	ScanText(ctx context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error
}

// SweepPrefix begins the name of every sweep that a load test starts.
const SweepPrefix = "loadtest-"

const tempPattern = "auxdb-loadtest-"

// InTempDir opens a database with a new directory under parent, or under
// the system's temporary one if that is empty. Closing removes the directory.
func InTempDir(parent string, open func(dir string) (System, error)) (System, error) {
	dir, err := os.MkdirTemp(parent, tempPattern)
	if err != nil {
		return nil, err
	}
	opened, err := open(dir)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return temporary{opened, dir}, nil
}

type temporary struct {
	System
	dir string
}

func (t temporary) Close() error { return errors.Join(t.System.Close(), os.RemoveAll(t.dir)) }
