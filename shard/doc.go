// Package shard is auxdb as a library: a durable, ordered map from (container,
// file fid) to cob fid, kept in one directory.
//
//	m, err := shard.Open(ctx, "/var/lib/auxdb", shard.Options{})
//	...
//	defer m.Close()
//	_, err = m.Add(ctx, 5, file, cob)
//	for record, err := range m.Iterate(proto.Query{Container: 5}).All(ctx) {
//
// Write with [Map.Add], [Map.Delete] and [Map.Batch]; read with [Map.Get] and
// [Map.Iterate]; repair with [Map.StartSweep]. The calls are safe from any
// goroutine, and writes that arrive together share one sync. Their values and
// errors are in package proto, and package server lets other processes in.
// [Map.Backup], [Map.Scrub], [Check], [Restore] and [Salvage] take care of the data,
// and [Options].Archive keeps a second copy for [RestoreArchive].
//
// # The promise
//
// A write that returns nil is on disk, and survives a crash or a power cut.
// Damaged data is never served: [Open] refuses it with a [CorruptError]. While
// the disk is full or failing, writes return proto.ErrStorage and reads go on;
// writes resume by themselves. Files that are lost while the Map is open are
// written again from memory.
//
// # Caveats
//
// All records are held in memory, at 3 to 40 bytes each. The tables have few
// pointers, so a low GOGC costs little; that setting is left to the program. A
// Map that has shrunk by a quarter runs the collector, to give the memory back.
//
// One Map at a time may have a directory open, in this process or any other.
//
// A write whose context ends while it is under way returns
// proto.ErrUnknownOutcome, and may still happen.
package shard
