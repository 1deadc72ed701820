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
	shape                dataset.Shape
	containers, records  uint64
	clients, depth, rate int
}

var rows = []row{
	{
		name: "add-1", about: "durable adds from 1 client, one at a time",
		measure: race(adds, auxdb, redis),
	},
	{
		name: "add-64", about: "durable adds from 64 clients, one at a time",
		load:    load{clients: 64},
		measure: race(adds, auxdb, redis),
	},
	{
		name: "add-pipelined", about: "durable adds from 16 clients, 128 in flight each",
		load:    load{clients: 16, depth: 128},
		measure: race(adds, auxdb, redis),
	},
	{
		name: "scan", about: "a scan of one container of 1.5 million over the socket",
		load:    load{containers: 1, records: 1.5e6},
		measure: race(scans, auxdb, redis),
	},
	{
		name: "scan-hashed", about: "the same on hashed fids",
		load:    load{containers: 1, records: 1.5e6, shape: dataset.Hashed},
		measure: race(scans, auxdb, redis),
	},
	{
		name: "restart", about: "a restart after a snapshot of 2 million, until one container is scanned",
		load:    load{records: 2e6},
		measure: race(restarts, auxdb, redis),
	},
	{
		name: "embedded-scan", about: "a scan of 2 million in process",
		load:    load{records: 2e6},
		measure: race(scans, embedded, bbolt, pebble),
	},
	{
		name: "embedded-add", about: "durable adds from 64 goroutines in process",
		load:    load{clients: 64},
		measure: race(adds, embedded, bbolt, pebble),
	},
	{
		name: "latency", about: "p99 of 5,000 adds a second on 10 million: quiet, beside a scan, during snapshots",
		load:    load{records: 10e6, clients: 64, rate: 5000},
		measure: solo(latency),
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
		name: "sweep-scan", about: "a sweep of one container of 1.5 million, against a scan",
		load:    load{containers: 1, records: 1.5e6},
		measure: solo(sweepReads),
	},
	{
		name: "sweep-add", about: "pipelined adds ahead of and behind open sweeps, against none",
		load:    load{records: 2e6, clients: 16, depth: 128},
		measure: solo(sweepWrites),
	},
	{
		name: "sweep-add-hashed", about: "the same on hashed fids",
		load:    load{records: 2e6, clients: 16, depth: 128, shape: dataset.Hashed},
		measure: solo(sweepWrites),
	},
	{
		name: "lookup", about: "gets from 64 clients among 2 million",
		load:    load{records: 2e6, clients: 64},
		measure: race(lookups, auxdb, redis),
	},
	{
		name: "embedded-lookup", about: "the same from 64 goroutines in process",
		load:    load{records: 2e6, clients: 64},
		measure: race(lookups, embedded, bbolt, pebble),
	},
	{
		name: "mixed", about: "striped creates and deletes from 16 clients, beside a scan of 1 million",
		load:    load{records: 1e6, clients: 16},
		measure: race(stripes, auxdb, redis),
	},
	{
		name: "scale", about: "memory, add, scan and restart per record at 100 million, against 10 million",
		load:    load{records: 100e6, clients: 16, depth: 128},
		measure: scale, onlyByName: true,
	},
}

func memoryLoad(shape dataset.Shape) load {
	return load{shape: shape, records: workload.MemoryRecords(shape), clients: 16, depth: 128}
}
