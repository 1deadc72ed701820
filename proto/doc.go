// Package proto is the vocabulary of auxdb: its values, errors, limits and
// calls, and their form on the wire.
//
// auxdb maps (container, file fid) to a cob fid, in that order. A [Store]
// holds the calls on that map. Both shard.Map, the embedded database, and
// client.Client, the connection to a daemon, embed one, so code written
// against a Store works with either, and so do the errors: test them with
// [errors.Is].
//
// To read many records, use an [Iterator]. To repair a device, use a [Sweep],
// which survives crashes and also visits what was written behind it.
//
// [Call], [Encoder] and [Decoder] are the layer below. Most programs need them
// only to pipeline with [Store.Do].
package proto
