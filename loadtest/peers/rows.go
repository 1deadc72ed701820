package main

import (
	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/workload"
)

// A row is one experiment, with the targets of its results.
type row struct {
	name, about string
	load        load
	measure     experiment
	onlyByName  bool // it takes long, or has no target
}

// A load is what sets a row apart. Zero means sequential fids, 16 containers,
// and one client with one request in flight at full speed.
type load struct {
	shape                dataset.Shape
	containers, records  uint64
	clients, depth, rate int
}

var rows = []row{
	{
		name: "add-1", about: "durable adds from 1 client, one at a time",
		measure: race(adds, auxdb, versus{redis, atLeast(0.9)}),
	},
	{
		name: "add-64", about: "durable adds from 64 clients, one at a time",
		load:    load{clients: 64},
		measure: race(adds, auxdb, versus{redis, atLeast(1)}),
	},
	{
		name: "add-pipelined", about: "durable adds from 16 clients, 128 in flight each",
		load:    load{clients: 16, depth: 128},
		measure: race(adds, auxdb, versus{redis, atLeast(3.5)}),
	},
	{
		name: "scan", about: "a scan of one container of 1.5 million over the socket",
		load:    load{containers: 1, records: 1.5e6},
		measure: race(scans, auxdb, versus{redis, atLeast(2)}),
	},
	{
		name: "scan-hashed", about: "the same on hashed fids",
		load:    load{containers: 1, records: 1.5e6, shape: dataset.Hashed},
		measure: race(scans, auxdb, versus{redis, atLeast(4)}),
	},
	{
		name: "restart", about: "a restart after a snapshot of 2 million, until one container is scanned",
		load:    load{records: 2e6},
		measure: race(restarts, auxdb, versus{redis, atLeast(20)}),
	},
	{
		name: "embedded-scan", about: "a scan of 2 million in process",
		load:    load{records: 2e6},
		measure: race(scans, embedded, versus{bbolt, atLeast(1)}, versus{pebble, atLeast(1)}),
	},
	{
		name: "embedded-add", about: "durable adds from 64 goroutines in process",
		load:    load{clients: 64},
		measure: race(adds, embedded, versus{bbolt, atLeast(1)}, versus{pebble, atLeast(1)}),
	},
	{
		name: "latency", about: "p99 of 5,000 adds a second on 10 million: quiet, beside a scan, during snapshots",
		load:    load{records: 10e6, clients: 64, rate: 5000},
		measure: latency(atMost(3)),
	},
	{
		name: "memory", about: "resident bytes a record after adding 10 million",
		load:    memoryLoad(dataset.Sequential),
		measure: memory(atMost(10)),
	},
	{
		name: "memory-hashed", about: "the same for 4 million hashed",
		load:    memoryLoad(dataset.Hashed),
		measure: memory(atMost(32)),
	},
	{
		name: "memory-random", about: "the same for 3 million random",
		load:    memoryLoad(dataset.Random),
		measure: memory(atMost(64)),
	},
	{
		name: "sweep-scan", about: "a sweep of one container of 1.5 million, against a scan",
		load:    load{containers: 1, records: 1.5e6},
		measure: sweepReads(atLeast(0.5)),
	},
	{
		name: "sweep-add", about: "pipelined adds ahead of and behind open sweeps, against none",
		load:    load{records: 2e6, clients: 16, depth: 128},
		measure: sweepWrites(atLeast(0.85)),
	},
	{
		name: "sweep-add-hashed", about: "the same on hashed fids",
		load:    load{records: 2e6, clients: 16, depth: 128, shape: dataset.Hashed},
		measure: sweepWrites(atLeast(0.85)),
	},
	{
		name: "scale", about: "memory, add, scan and restart per record at 100 million, against 10 million",
		load:    load{records: 100e6, clients: 16, depth: 128},
		measure: scale(atMost(1.5)), onlyByName: true,
	},
	{
		name: "lookup", about: "gets from 64 clients among 2 million",
		load:    load{records: 2e6, clients: 64},
		measure: race(lookups, auxdb, versus{contender: redis}), onlyByName: true,
	},
	{
		name: "embedded-lookup", about: "the same from 64 goroutines in process",
		load:    load{records: 2e6, clients: 64},
		measure: race(lookups, embedded, versus{contender: bbolt}, versus{contender: pebble}), onlyByName: true,
	},
	{
		name: "mixed", about: "striped creates and deletes from 16 clients, beside a scan of 1 million",
		load:    load{records: 1e6, clients: 16},
		measure: race(stripes, auxdb, versus{contender: redis}), onlyByName: true,
	},
	{
		name: "memory-redis", about: "resident bytes a record after adding 2 million, beside Redis",
		load:    load{records: 2e6, clients: 16, depth: 128},
		measure: race(footprints, auxdb, versus{contender: redis}), onlyByName: true,
	},
}

func memoryLoad(shape dataset.Shape) load {
	return load{shape: shape, records: workload.MemoryRecords(shape), clients: 16, depth: 128}
}
