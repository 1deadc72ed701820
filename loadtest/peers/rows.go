package main

import (
	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/workload"
)

// A row is one experiment.
type row struct {
	name, about string
	load        load
	measure     experiment
	onlyByName  bool // it takes long
}

// A load is what sets a row apart. Zero means sequential fids, 16 containers,
// and one client with one request in flight at full speed.
type load struct {
	shape               dataset.Shape
	containers, records uint64
	logged              float64 // the part of the records that came after the last snapshot
	traffic
}

// A traffic is how clients send their requests.
type traffic struct{ clients, depth, rate int }

var (
	crowded   = traffic{clients: 64, depth: 1}
	pipelined = traffic{clients: 16, depth: 128}
	paced     = traffic{clients: 64, depth: 1, rate: 5000}
)

// on changes the traffic of a row that has more than one kind.
func (t traffic) on(b *workload.Bench) *workload.Bench {
	b.Clients, b.Depth, b.Rate = t.clients, t.depth, t.rate
	return b
}

var rows = []row{
	{
		name: "add-1", about: "durable adds from 1 client, one at a time",
		measure: race(adds, auxdb, redis),
	},
	{
		name: "add-64", about: "durable adds from 64 clients, one at a time",
		load:    load{traffic: crowded},
		measure: race(adds, auxdb, redis),
	},
	{
		name: "add-pipelined", about: "durable adds from 16 clients, 128 in flight each",
		load:    load{traffic: pipelined},
		measure: race(adds, auxdb, redis),
	},
	{
		name: "scan", about: "a scan of one container of 1.5 million over the socket, in binary pages",
		load:    load{containers: 1, records: 1.5e6},
		measure: race(scans, auxdb, redis),
	},
	{
		name: "scan-hashed", about: "the same on hashed fids",
		load:    load{containers: 1, records: 1.5e6, shape: dataset.Hashed},
		measure: race(scans, auxdb, redis),
	},
	{
		name: "scan-text", about: "the scan in pages of text",
		load:    load{containers: 1, records: 1.5e6},
		measure: race(textScans, auxdb, redis),
	},
	{
		name: "scan-text-hashed", about: "the same on hashed fids",
		load:    load{containers: 1, records: 1.5e6, shape: dataset.Hashed},
		measure: race(textScans, auxdb, redis),
	},
	{
		name: "restart", about: "a restart after a snapshot of 2 million, until one container is scanned",
		load:    load{records: 2e6},
		measure: race(restarts, auxdb, redis),
	},
	{
		name: "restart-hashed", about: "the same on hashed fids",
		load:    load{records: 2e6, shape: dataset.Hashed},
		measure: race(restarts, auxdb, redis),
	},
	{
		name: "restart-kill", about: "a restart after a kill, with 5 million hashed in the snapshot and 1 million in the log",
		load:    load{records: 6e6, logged: 1.0 / 6, shape: dataset.Hashed, traffic: pipelined},
		measure: race(kills, auxdb, redis),
	},
	{
		name: "restart-stop", about: "a clean stop and restart of 32 million hashed with 3.7 million in the log, against a snapshot alone",
		load:    load{records: 32e6, logged: 3.7 / 32, shape: dataset.Hashed, traffic: pipelined},
		measure: cleanStop,
	},
	{
		name: "embedded-scan", about: "a scan of 2 million in process",
		load:    load{records: 2e6},
		measure: race(scans, embedded, bbolt, pebble),
	},
	{
		name: "embedded-add", about: "durable adds from 64 goroutines in process",
		load:    load{traffic: crowded},
		measure: race(adds, embedded, bbolt, pebble),
	},
	{
		name: "latency", about: "p99 of 5,000 adds a second on 10 million: quiet, beside a scan, during snapshots",
		load:    load{records: 10e6, traffic: paced},
		measure: solo(latency),
	},
	{
		name: "archive", about: "pipelined adds and p99 on 4 million hashed, with an archive and a scrub running, against neither",
		load:    load{records: 4e6, shape: dataset.Hashed},
		measure: archive,
	},
	{
		name: "memory", about: "resident bytes a record after adding 10 million",
		load:    memoryLoad(dataset.Sequential),
		measure: race(footprints, auxdb, redis),
	},
	{
		name: "memory-hashed", about: "the same for 4 million hashed",
		load:    memoryLoad(dataset.Hashed),
		measure: race(footprints, auxdb, redis),
	},
	{
		name: "memory-random", about: "the same for 3 million random",
		load:    memoryLoad(dataset.Random),
		measure: race(footprints, auxdb, redis),
	},
	{
		name: "peak-hashed", about: "the most resident bytes a record while adding 16 million hashed",
		load:    load{records: 16e6, shape: dataset.Hashed, traffic: pipelined},
		measure: race(peaks, auxdb, redis), onlyByName: true,
	},
	{
		name: "peak-random", about: "the same for 8 million random",
		load:    load{records: 8e6, shape: dataset.Random, traffic: pipelined},
		measure: race(peaks, auxdb, redis), onlyByName: true,
	},
	{
		name: "sweep-scan", about: "a sweep of one container of 1.5 million, against a text scan",
		load:    load{containers: 1, records: 1.5e6},
		measure: solo(sweepReads),
	},
	{
		name: "sweep-add", about: "pipelined adds ahead of and behind open sweeps, against none",
		load:    load{records: 2e6, traffic: pipelined},
		measure: solo(sweepWrites),
	},
	{
		name: "sweep-add-hashed", about: "the same on hashed fids",
		load:    load{records: 2e6, traffic: pipelined, shape: dataset.Hashed},
		measure: solo(sweepWrites),
	},
	{
		name: "repair", about: "sweeps of 3 containers of 3 million hashed that overlap: rate, memory, first page, workers, p99",
		load:    load{containers: 3, records: 9e6, shape: dataset.Hashed, traffic: paced},
		measure: repair,
	},
	{
		name: "lookup", about: "gets from 64 clients among 2 million",
		load:    load{records: 2e6, traffic: crowded},
		measure: race(lookups, auxdb, redis),
	},
	{
		name: "embedded-lookup", about: "the same from 64 goroutines in process",
		load:    load{records: 2e6, traffic: crowded},
		measure: race(lookups, embedded, bbolt, pebble),
	},
	{
		name: "mixed", about: "striped creates and deletes from 16 clients, beside a scan of 1 million",
		load:    load{records: 1e6, traffic: traffic{clients: 16}},
		measure: race(stripes, auxdb, redis),
	},
	{
		name: "scale", about: "memory, add, scan and restart per record at 100 million, against 10 million",
		load:    load{records: 100e6, traffic: pipelined},
		measure: scale, onlyByName: true,
	},
	{
		name: "largest", about: "memory, p99, restart after a kill and snapshot at 500 million hashed, against a tenth of that",
		load:    load{containers: 50, records: 500e6, logged: 0.1, shape: dataset.Hashed},
		measure: largest, onlyByName: true,
	},
}

func memoryLoad(shape dataset.Shape) load {
	return load{shape: shape, records: workload.MemoryRecords(shape), traffic: pipelined}
}
