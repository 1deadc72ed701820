// Package actor is one container: its records, its generation and its sweeps.
//
// A [State] is that data, and the rules for changing it. It does no I/O and
// never refuses, and the same ops in the same order always give the same State,
// so live writes and recovery run the same code. An [Actor] is the goroutine
// that owns a State while the map is open. It sees only ops that are already
// durable, so it never waits for a disk.
//
// It is a part of the database's machinery. Programs want package shard.
package actor
