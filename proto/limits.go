package proto

// Version is the version of the line protocol.
const Version = 1

// The protocol's limits. Going past one is an [ErrLimit].
const (
	MaxLineBytes    = 4096  // of a request, not counting its line ending
	MaxPageItems    = 65536 // in one page
	MaxBatchWrites  = 65536 // in one batch
	MaxSweeps       = 1024  // in one map
	DefaultPageSize = 1024  // items in a page when no limit is given
)

const maxSweepNameBytes = 64
