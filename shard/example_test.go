package shard_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "auxdb")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	m, err := shard.Open(ctx, dir, shard.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	// An ioservice stripes two files over devices 1 to 3, each in one batch.
	for key := range uint64(2) {
		var stripe []proto.Write
		for device := uint64(1); device <= 3; device++ {
			stripe = append(stripe, proto.Write{Record: proto.Record{
				Container: device,
				File:      proto.Fid{Hi: 0x47 << 56, Lo: key},
				Cob:       proto.Fid{Hi: 0x43<<56 | device<<32, Lo: key},
			}})
		}
		if _, err := m.Batch(ctx, stripe); err != nil {
			log.Fatal(err)
		}
	}

	// Device 2 fails, and repair walks its cobs in file order.
	for record, err := range m.Iterate(proto.Query{Container: 2}).All(ctx) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(record.File, "->", record.Cob)
	}

	if _, err := m.Get(ctx, 4, proto.Fid{Hi: 0x47 << 56}); errors.Is(err, proto.ErrNotFound) {
		fmt.Println(err)
	}
	// Output:
	// 4700000000000000:0 -> 4300000200000000:0
	// 4700000000000000:1 -> 4300000200000000:1
	// no record of file 4700000000000000:0 in container 4
}
