// Package shard is auxdb as a library: a durable, ordered map from (container,
// file fid) to cob fid, kept in one directory.
//
// # The promise
//
// A write that returns nil is on disk, and survives a crash or a power cut.
// Damaged data is never served: [Open] refuses it with a [CorruptError]. While
// the disk is full or failing, writes return proto.ErrStorage and reads go on;
// writes resume by themselves.
//
// # The types
//
// [Open] returns a [Map]. Its calls are those of the embedded [proto.Store]:
// Add, Delete, Get, Batch, Drop, Count, Containers, Page, Iterate, the sweep
// calls and more. They are safe from any goroutine, and writes that arrive
// together share one sync. To let other processes in, serve the Map with
// package server.
//
// [Map.Backup], [Check], [Restore] and [Salvage] take care of the data.
//
// # Caveats
//
// All records are held in memory, at 3 to 40 bytes each. The tables have few
// pointers, so a low GOGC costs little; that setting is left to the program.
//
// One Map at a time may have a directory open, in this process or any other.
//
// A write whose context ends while it is under way returns
// proto.ErrUnknownOutcome, and may still happen.
package shard
