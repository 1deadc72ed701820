package system

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/proto"
)

const (
	targetCallTimeout = time.Minute
	cleanUpPageSize   = 8192
)

// ErrInUse means that a test would write among someone else's records.
var ErrInUse = errors.New("in use")

// A target is a daemon that someone else runs, and whose data may matter.
type target struct {
	socket string
	data   dataset.Set
}

// Target borrows the containers of a data set from the daemon at a socket. It
// refuses if any has records, or a sweep whose agent would be given the test's.
func Target(ctx context.Context, socket string, data dataset.Set) (System, error) {
	t := &target{socket, data}
	conn, err := t.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	containers, err := conn.Containers(ctx)
	if err != nil {
		return nil, err
	}
	for _, container := range containers {
		if data.Has(container.ID) {
			return nil, fmt.Errorf("container %d is %w: it holds records", container.ID, ErrInUse)
		}
	}
	sweeps, err := conn.Sweeps(ctx)
	if err != nil {
		return nil, err
	}
	for _, sweep := range sweeps {
		if data.Has(sweep.Container) {
			return nil, fmt.Errorf("container %d is %w: it has the sweep %q", sweep.Container, ErrInUse, sweep.Name)
		}
	}
	return t, nil
}

func (t *target) Connect(ctx context.Context) (Conn, error) { return t.dial(ctx) }

// dial returns a client that sees each call through once it has begun. A write
// that was abandoned on Ctrl-C could otherwise land after the clean-up.
func (t *target) dial(ctx context.Context) (guestConn, error) {
	conn, err := dial(ctx, t.socket)
	if err != nil {
		return guestConn{}, err
	}
	direct := conn.Store
	conn.Store = proto.NewStore(func(ctx context.Context, calls []proto.Call) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), targetCallTimeout)
		defer cancel()
		_ = direct.Do(ctx, calls) // each call has its own error
	})
	return guestConn{conn}, nil
}

type guestConn struct{ *storeConn }

// Settle leaves the snapshots of a live map to its owner.
func (guestConn) Settle(context.Context) error { return nil }

func (t *target) Close() error {
	if err := t.cleanUp(context.Background()); err != nil {
		return fmt.Errorf("the test's records and sweeps may be left on containers %d to %d: %w", t.data.First, t.data.First+t.data.Containers-1, err)
	}
	return nil
}

func (t *target) cleanUp(ctx context.Context) error {
	conn, err := t.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	sweeps, err := conn.Sweeps(ctx)
	for _, sweep := range sweeps {
		if t.data.Has(sweep.Container) && strings.HasPrefix(sweep.Name, SweepPrefix) {
			err = errors.Join(err, conn.StopSweep(ctx, sweep.Name))
		}
	}
	for i := range t.data.Containers {
		if failure := t.deleteOwnRecords(ctx, conn, t.data.First+i); failure != nil {
			return errors.Join(err, failure)
		}
	}
	return err
}

// deleteOwnRecords is slower than a drop, but spares what others wrote meanwhile.
func (t *target) deleteOwnRecords(ctx context.Context, conn guestConn, container uint64) error {
	var deletes []proto.Write
	return conn.Scan(ctx, container, cleanUpPageSize, func(page []proto.Record) error {
		deletes = deletes[:0]
		for i := range page {
			if own := t.data.Numbers(nil, page[i:i+1]); len(own) > 0 {
				deletes = append(deletes, proto.Write{Record: page[i], Delete: true})
			}
		}
		if len(deletes) == 0 {
			return nil
		}
		_, err := conn.Batch(ctx, deletes)
		return err
	})
}
