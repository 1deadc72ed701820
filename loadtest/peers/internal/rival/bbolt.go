package rival

import (
	"context"
	"path/filepath"

	"go.etcd.io/bbolt"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// Bbolt opens a bbolt file with a bucket for each container, tuned for a number
// of writers and a shape.
func Bbolt(parent string, writers int, shape dataset.Shape) (system.System, error) {
	return system.InTempDir(parent, func(dir string) (system.System, error) {
		db, err := bbolt.Open(filepath.Join(dir, "db"), 0o600, &bbolt.Options{
			NoFreelistSync:  true, // rebuilt on opening, so nothing is lost
			FreelistType:    bbolt.FreelistMapType,
			InitialMmapSize: 1 << 30, // remapping waits for every reader
			NoStatistics:    true,
		})
		if err != nil {
			return nil, err
		}
		// Update would sync for each writer, and Batch by default waits 10 ms for
		// a thousand. This way a batch commits as soon as all writers have joined.
		db.MaxBatchSize = writers
		fill := bbolt.DefaultFillPercent
		if shape == dataset.Sequential {
			fill = 1 // appends never come back to a page
		}
		return boltDB{db, fill}, nil
	})
}

type boltDB struct {
	*bbolt.DB
	fill float64
}

func (db boltDB) Connect(context.Context) (system.Conn, error) { return &boltConn{db: db}, nil }

type boltConn struct {
	db    boltDB
	bytes []byte // values must stay as they are until their transaction ends
	pager pager
}

func (c *boltConn) Close() error                 { return nil }
func (c *boltConn) Settle(context.Context) error { return nil }

func (c *boltConn) bucketName(container uint64) []byte {
	c.bytes = appendContainer(c.bytes, container)
	return c.bytes[len(c.bytes)-containerBytes:]
}

func (c *boltConn) encode(fid proto.Fid) []byte {
	c.bytes = appendFid(c.bytes, fid)
	return c.bytes[len(c.bytes)-fidBytes:]
}

func (c *boltConn) Write(_ context.Context, writes []proto.Write, _ int) error {
	c.bytes = c.bytes[:0]
	return c.db.Batch(func(tx *bbolt.Tx) error {
		for i := range writes {
			if err := c.write(tx, &writes[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *boltConn) write(tx *bbolt.Tx, write *proto.Write) error {
	bucket, err := tx.CreateBucketIfNotExists(c.bucketName(write.Container))
	if err != nil {
		return err
	}
	if bucket.FillPercent = c.db.fill; write.Delete {
		return bucket.Delete(c.encode(write.File))
	}
	return bucket.Put(c.encode(write.File), c.encode(write.Cob))
}

func (c *boltConn) Lookup(_ context.Context, records []proto.Record) error {
	c.bytes = c.bytes[:0]
	return c.db.View(func(tx *bbolt.Tx) error {
		for i := range records {
			var cob []byte
			if bucket := tx.Bucket(c.bucketName(records[i].Container)); bucket != nil {
				cob = bucket.Get(c.encode(records[i].File))
			}
			if len(cob) != fidBytes {
				return proto.ErrNotFound
			}
			records[i].Cob = fidOf(cob)
		}
		return nil
	})
}

// Scan holds one cursor throughout, which is faster than seeking for each page.
func (c *boltConn) Scan(_ context.Context, container uint64, pageSize int, visit func([]proto.Record) error) error {
	c.pager.begin(container, pageSize, visit)
	return c.db.View(func(tx *bbolt.Tx) error {
		if bucket := tx.Bucket(appendContainer(nil, container)); bucket != nil {
			cursor := bucket.Cursor()
			for file, cob := cursor.First(); file != nil; file, cob = cursor.Next() {
				if err := c.pager.add(file, cob); err != nil {
					return err
				}
			}
		}
		return c.pager.flush()
	})
}
