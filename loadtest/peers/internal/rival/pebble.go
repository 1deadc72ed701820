package rival

import (
	"bytes"
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// Pebble opens a Pebble store whose keys are container and file.
func Pebble(parent string) (system.System, error) {
	return system.InTempDir(parent, func(dir string) (system.System, error) {
		db, err := pebble.Open(dir, &pebble.Options{
			CacheSize:          1 << 30, // all of the data, as auxdb has
			MemTableSize:       64 << 20,
			FormatMajorVersion: pebble.FormatNewest,
			Logger:             errorsOnly{pebble.DefaultLogger},
		})
		return pebbleDB{db}, err
	})
}

type errorsOnly struct{ pebble.Logger }

func (errorsOnly) Infof(string, ...any) {}

type pebbleDB struct{ *pebble.DB }

func (db pebbleDB) Connect(context.Context) (system.Conn, error) { return &pebbleConn{db: db.DB}, nil }

type pebbleConn struct {
	db    *pebble.DB
	key   [containerBytes + fidBytes]byte
	value [fidBytes]byte
	pager pager
}

func (c *pebbleConn) Close() error { return nil }

func (c *pebbleConn) keyOf(record *proto.Record) []byte {
	return appendFid(appendContainer(c.key[:0], record.Container), record.File)
}

// pastKeys returns a bound above every key that begins with prefix.
func pastKeys(prefix []byte) []byte {
	return append(prefix, bytes.Repeat([]byte{0xff}, containerBytes+fidBytes+1)...)
}

// Settle compacts everything into one level, where reads are fastest.
func (c *pebbleConn) Settle(ctx context.Context) error {
	return c.db.Compact(ctx, []byte{0}, pastKeys(nil), true)
}

// Write leaves it to Pebble to share a sync among concurrent commits.
func (c *pebbleConn) Write(_ context.Context, writes []proto.Write, _ int) (err error) {
	batch := c.db.NewBatch()
	defer batch.Close()
	for i := range writes {
		if write := &writes[i]; write.Delete {
			err = batch.Delete(c.keyOf(&write.Record), nil)
		} else {
			err = batch.Set(c.keyOf(&write.Record), appendFid(c.value[:0], write.Cob), nil)
		}
		if err != nil {
			return err
		}
	}
	return batch.Commit(pebble.Sync)
}

func (c *pebbleConn) Lookup(_ context.Context, records []proto.Record) error {
	for i := range records {
		cob, pinned, err := c.db.Get(c.keyOf(&records[i]))
		if errors.Is(err, pebble.ErrNotFound) {
			return proto.ErrNotFound
		} else if err != nil {
			return err
		}
		records[i].Cob = fidOf(cob)
		pinned.Close()
	}
	return nil
}

// Scan holds one iterator throughout, which is faster than seeking for each page.
func (c *pebbleConn) Scan(_ context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error {
	c.pager.begin(container, pageSize, visit)
	it, err := c.db.NewIter(&pebble.IterOptions{
		LowerBound: appendContainer(nil, container),
		UpperBound: pastKeys(appendContainer(nil, container)),
	})
	if err != nil {
		return err
	}
	for valid := it.First(); valid && err == nil; valid = it.Next() {
		var cob []byte
		if cob, err = it.ValueAndErr(); err == nil {
			err = c.pager.add(it.Key()[containerBytes:], cob)
		}
	}
	if err := errors.Join(err, it.Close()); err != nil {
		return err
	}
	return c.pager.flush()
}
