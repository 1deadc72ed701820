package proto

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// A SweepScope is a [Sweep] over 1 to 256 containers.
type SweepScope struct {
	Name       string // 1 to 64 of A-Z a-z 0-9 . _ -
	Containers []uint64
	From       Fid  // the first file in range
	Upto       *Fid // the last file in range, if any
}

// A SweepOrder is the order of a sweep's pass.
type SweepOrder string

// The orders.
const (
	FileOrder  SweepOrder = "file"
	WorstFirst SweepOrder = "worst" // the files with the most owed records first
)

// SweepSettings steer a sweep. They are durable, and bind all of its workers.
type SweepSettings struct {
	Paused   bool
	Rate     int           // records a second; 0, the default, is no limit
	Order    SweepOrder    // FileOrder by default
	Attempts int           // after which a file is abandoned; 3 by default
	Backoff  time.Duration // before a file's second attempt, and doubled for each further one; a minute by default
}

// A SweepChange holds new [SweepSettings]. Those that are nil stay as they are.
type SweepChange struct {
	Paused   *bool
	Rate     *int
	Order    *SweepOrder
	Attempts *int
	Backoff  *time.Duration
}

// SweepWork is the answer to [Store.TakeSweep]: a page, a wait, or the end.
type SweepWork struct {
	Records []Record // each file's are adjacent, in container order
	Ticket  uint64   // renews and acknowledges the page

	Wait time.Duration // if there is no page now, when to ask again
	Why  WaitReason
}

// End reports whether nothing is left but abandoned files.
func (w SweepWork) End() bool { return len(w.Records) == 0 && w.Why == "" }

// A WaitReason says why a sweep does not move on. Later versions may add some.
type WaitReason string

// The reasons. The last two come only in a [SweepReport].
const (
	WaitPaused  WaitReason = "paused"
	WaitRate    WaitReason = "rate"
	WaitLeased  WaitReason = "leased"  // for pages that are out
	WaitBackoff WaitReason = "backoff" // for a failed file to be due
	WaitRanking WaitReason = "ranking" // for the search of the next files
	WaitWorkers WaitReason = "workers" // for someone to take a page
	WaitNothing WaitReason = "nothing" // it is at its end
)

// A FileState says whether a file has been repaired.
type FileState string

// The states.
const (
	FileDone   FileState = "done"   // none of its records is owed
	FileOwed   FileState = "owed"   // it is in the queue
	FileOut    FileState = "out"    // it is in a page that a worker has
	FileFailed FileState = "failed" // it waits for another attempt, or is abandoned
)

// A Failure is a file that could not be repaired. A worker gives the file and
// the reason, and the sweep adds the rest.
type Failure struct {
	File      Fid    `json:"file"`
	Attempts  int    `json:"attempts"`
	Abandoned bool   `json:"abandoned"`
	Reason    string `json:"reason"`
}

// CleanReason returns what a sweep keeps of a reason: one line, of at most 200
// bytes of printable UTF-8.
func CleanReason(reason string) string {
	reason = strings.TrimSpace(strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, reason))
	end := min(len(reason), maxReasonBytes)
	for end < len(reason) && !utf8.RuneStart(reason[end]) {
		end--
	}
	return strings.Clone(strings.TrimSpace(reason[:end]))
}

// A SweepReport is the state of a sweep.
type SweepReport struct {
	ID         uint64 // tells it from any other that had or will have its name
	Containers []uint64
	From, Upto Fid
	SweepSettings

	Acknowledged   uint64 // records, each time that they were
	Left           uint64 // records that are owed, those of failed files too
	FilesWaiting   int    // that have failed, and will be or are being tried again
	FilesAbandoned int
	Pages          []PageOut // the oldest first
	WaitingFor     WaitReason

	// These start afresh with the daemon.
	RecordsPerMinute uint64        // acknowledged, over about the last minute
	Idle             time.Duration // since a record was last acknowledged
	LeasesExpired    uint64        // pages taken back from workers
}

// A PageOut is a page that a worker has.
type PageOut struct {
	Ticket      uint64
	Records     int
	First, Last Fid           // its lowest and highest file
	Out         time.Duration // since it was taken
	LeaseLeft   time.Duration // 0 once it has run out
}

// SweepArgs is machinery: the part of a [Request] that only sweeps have.
type SweepArgs struct {
	Containers []uint64
	Change     SweepChange
	Lease      *time.Duration
	Failed     []Failure
}

// SweepReply is machinery: the part of a [Reply] that only sweeps have.
type SweepReply struct {
	Wait   time.Duration
	Why    WaitReason
	State  FileState
	Failed []Failure
	Report SweepReport
}
