package test

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// These match example/ioservice.c, and the default of max_submitted.
const (
	threads  = 64
	stripe   = 4
	inFlight = 1024

	scannedRecords = 1_000_000
)

func record(device, file uint64) proto.Record {
	return proto.Record{Container: device, File: proto.Fid{Hi: 0x47 << 56, Lo: file}, Cob: proto.Fid{Hi: 0x43<<56 | device<<32, Lo: file}}
}

// BenchmarkAgainstGo gives the example ioservice and the Go client the same work on
// one daemon. Each iteration is a round, in which they take turns to go first. It
// reports the medians of their rates, and the median and range of the ratio:
//
//	go test ./proto/c/test -run '^$' -bench AgainstGo -benchtime 9x
func BenchmarkAgainstGo(b *testing.B) {
	for _, load := range []struct {
		name  string
		count uint64
		inGo  func(b *testing.B, c *client.Client, device, count uint64) (done uint64)
	}{
		{"add", 100_000, addInGo},
		{"submit", 300_000, submitInGo},
		{"scan", 20, scanInGo},
	} {
		b.Run(load.name, func(b *testing.B) {
			ioservice, d := plain.program(b, "ioservice"), startDaemon(b)
			c := d.dial()
			defer c.Close()
			device, step := uint64(0), uint64(stripe)
			if load.name == "scan" {
				run(b, ioservice, d.socket, "submit", "0", fmt.Sprint(scannedRecords))
				step = 0
			}
			var inC, inGo, ratios []float64
			sides := []func(){func() {
				var done, seconds float64
				_, err := fmt.Sscanf(run(b, ioservice, d.socket, load.name, fmt.Sprint(device), fmt.Sprint(load.count)), "%f in %f s", &done, &seconds)
				must(b, err)
				inC = append(inC, done/seconds)
			}, func() {
				start := time.Now()
				done := load.inGo(b, c, device, load.count)
				inGo = append(inGo, float64(done)/time.Since(start).Seconds())
			}}
			for round := 0; b.Loop(); round++ {
				for _, side := range sides {
					side()
					device += step
				}
				slices.Reverse(sides)
				ratios = append(ratios, inC[round]/inGo[round])
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(inC), "C/s")
			b.ReportMetric(median(inGo), "Go/s")
			b.ReportMetric(median(ratios), "ratio")
			b.ReportMetric(slices.Min(ratios), "ratio-least")
			b.ReportMetric(slices.Max(ratios), "ratio-most")
		})
	}
}

func median(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func share(b *testing.B, goroutines int, count uint64, do func(file uint64) error) uint64 {
	var group errgroup.Group
	var next atomic.Uint64
	for range goroutines {
		group.Go(func() (err error) {
			for file := next.Add(1) - 1; file < count && err == nil; file = next.Add(1) - 1 {
				err = do(file)
			}
			return err
		})
	}
	must(b, group.Wait())
	return count
}

func addInGo(b *testing.B, c *client.Client, device, count uint64) uint64 {
	return share(b, threads, count, func(file uint64) error {
		r := record(device, file)
		_, err := c.Add(b.Context(), device, r.File, r.Cob)
		return err
	})
}

// submitInGo has as many transactions in flight as the event loop: in Go, each is a goroutine's.
func submitInGo(b *testing.B, c *client.Client, device, count uint64) uint64 {
	return share(b, inFlight, count, func(file uint64) error {
		var writes [stripe]proto.Write
		for i := range writes {
			writes[i].Record = record(device+uint64(i), file)
		}
		_, err := c.Batch(b.Context(), writes[:])
		return err
	})
}

func scanInGo(b *testing.B, c *client.Client, device, count uint64) (records uint64) {
	for range count {
		for _, err := range c.Iterate(proto.Query{Container: device}).All(b.Context()) {
			if err != nil {
				b.Fatal(err)
			}
			records++
		}
	}
	return records
}
