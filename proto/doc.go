// Package proto holds the calls on an auxdb map, with their values and errors.
//
// auxdb maps (container, file fid) to a cob fid. shard.Open gives a map in your
// process, and client.Dial one behind a socket. Both have the calls of a [Store].
// To write code for either, take a Store, and pass m.Store.
//
//	Store.Add, Delete, Get     one record
//	Store.Batch                many writes, all or nothing
//	Store.Do                   a pipeline of calls, made by AddCall and its like
//	Store.Iterate              the records of a container or the map, in order
//	Store.Count, Containers    how many there are
//	Store.Drop                 forget a container
//	Store.StartSweep, RunSweep repair, in a pass that survives crashes
//	Store.WorkSweep            the same, with several containers and workers
//	Store.Affected             the files that several containers share
//
// Test errors with [errors.Is]: a [Code] is a refusal, and [ErrUnknownOutcome]
// means that a write may have happened. Package shard has examples that run.
//
// # Machinery
//
// [Encoder], [Decoder], [AppendRequest], [NewStore], [Verbs] and the fields of
// [Request] are for servers and clients. Other programs need none of them.
package proto
