package proto

import (
	"math"
	"time"
)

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

// The limits of sweeps.
const (
	MaxSweepContainers = 256     // in one sweep
	MaxSweptContainers = 65536   // in all sweeps together
	MaxPagesOut        = 1024    // of one sweep; a further take waits
	MaxFailedFiles     = 100_000 // in one sweep

	MinLease     = 100 * time.Millisecond
	MaxLease     = time.Hour
	DefaultLease = 30 * time.Second
)

const (
	maxSweepNameBytes = 64
	maxReasonBytes    = 200
	maxBackoff        = math.MaxInt32 * time.Millisecond
)
