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

// scratchMap opens a map that is gone again after done.
func scratchMap() (m *shard.Map, done func()) {
	dir, err := os.MkdirTemp("", "auxdb")
	if err != nil {
		log.Fatal(err)
	}
	if m, err = shard.Open(context.Background(), dir, shard.Options{}); err != nil {
		log.Fatal(err)
	}
	return m, func() {
		m.Close()
		os.RemoveAll(dir)
	}
}

// A cob moves from device 1 to device 2. No crash can leave it on both, or on neither.
func ExampleMap_Batch() {
	ctx := context.Background()
	m, done := scratchMap()
	defer done()
	file := proto.Fid{Hi: 0x47, Lo: 1}
	if _, err := m.Add(ctx, 1, file, proto.Fid{Hi: 1, Lo: 1}); err != nil {
		log.Fatal(err)
	}

	tally, err := m.Batch(ctx, []proto.Write{
		{Record: proto.Record{Container: 1, File: file}, Delete: true},
		{Record: proto.Record{Container: 2, File: file, Cob: proto.Fid{Hi: 2, Lo: 1}}},
	})
	fmt.Println(tally.Deleted, "deleted,", tally.Added, "added, error:", err)
	// Output: 1 deleted, 1 added, error: <nil>
}

// The two writes share a sync, and each call has a result of its own.
func ExampleMap_Do() {
	m, done := scratchMap()
	defer done()
	file := proto.Fid{Hi: 0x47, Lo: 1}

	calls := []proto.Call{
		proto.AddCall(1, file, proto.Fid{Hi: 1, Lo: 1}),
		proto.DeleteCall(2, file),
		proto.GetCall(1, file),
	}
	if err := m.Do(context.Background(), calls); err != nil && !errors.Is(err, proto.ErrNotFound) {
		log.Fatal(err)
	}
	fmt.Println(calls[0].Outcome)
	fmt.Println(calls[1].Err)
	fmt.Println(calls[2].Found)
	// Output:
	// added
	// no record of file 47:1 in container 2
	// 1:1
}

// A file that is written behind a sweep still comes, where a scan would miss it.
func ExampleMap_RunSweep() {
	ctx := context.Background()
	m, done := scratchMap()
	defer done()
	if _, err := m.Add(ctx, 5, proto.Fid{Lo: 9}, proto.Fid{Hi: 5, Lo: 9}); err != nil {
		log.Fatal(err)
	}

	if _, err := m.StartSweep(ctx, proto.Sweep{Name: "disk5", Container: 5}); err != nil {
		log.Fatal(err)
	}
	err := m.RunSweep(ctx, "disk5", 1024, func(page []proto.Record) error {
		fmt.Println("repairing", page)
		_, err := m.Add(ctx, 5, proto.Fid{Lo: 1}, proto.Fid{Hi: 5, Lo: 1}) // as an ioservice would meanwhile
		return err
	})
	fmt.Println("error:", err)
	// Output:
	// repairing [5 0:9 5:9]
	// repairing [5 0:1 5:1]
	// error: <nil>
}

// Four workers repair two devices. Each file comes with all that it has lost, and
// one that is beyond repair holds up no other.
func ExampleMap_WorkSweep() {
	ctx := context.Background()
	m, done := scratchMap()
	defer done()
	for key := range uint64(10) {
		for _, device := range []uint64{3, 7} {
			if _, err := m.Add(ctx, device, proto.Fid{Lo: key}, proto.Fid{Hi: device, Lo: key}); err != nil {
				log.Fatal(err)
			}
		}
	}

	if _, err := m.StartSweepOver(ctx, proto.SweepScope{Name: "disks", Containers: []uint64{3, 7}}); err != nil {
		log.Fatal(err)
	}
	if err := m.SetSweep(ctx, "disks", proto.SweepChange{Attempts: new(1)}); err != nil {
		log.Fatal(err)
	}
	options := proto.WorkOptions{Workers: 4, PageSize: 4}
	err := m.WorkSweep(ctx, "disks", options, func(_ context.Context, page []proto.Record) (failed []proto.Failure, _ error) {
		for _, record := range page {
			if record.File.Lo == 6 {
				failed = append(failed, proto.Failure{File: record.File, Reason: "too few units are left"})
			}
		}
		return failed, nil
	})
	fmt.Println(errors.Is(err, proto.ErrAbandoned), err)
	for failure, err := range m.SweepFailures(ctx, "disks") {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(failure.File, failure.Reason)
	}
	// Output:
	// true files were abandoned: 1 in sweep disks
	// 0:6 too few units are left
}
