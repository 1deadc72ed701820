package proto

import (
	"strconv"
	"strings"
)

// A Record says which cob holds a file's data on one container.
type Record struct {
	Container uint64 `json:"container,string"`
	File      Fid    `json:"file"`
	Cob       Fid    `json:"cob"`
}

// String returns "container file cob".
func (r Record) String() string { return strings.TrimSuffix(string(r.AppendLine(nil)), "\n") }

// AppendLine appends "container file cob" and a newline.
func (r Record) AppendLine(dst []byte) []byte {
	var buf [20 + 1 + pairBytes]byte
	return append(dst, new(pairCodec).appendRecord(buf[:0], &r)...)
}

func (p *pairCodec) appendRecord(dst []byte, r *Record) []byte {
	return p.appendLine(append(strconv.AppendUint(dst, r.Container, 10), ' '), r)
}

// A Write is one step of a batch. It adds Record or, with Delete, removes
// Record's file from its container, whatever the cob.
type Write struct {
	Record
	Delete bool
}

// An Outcome is what a call did.
type Outcome uint8

// The outcomes of adding a record, of deleting one, of starting a sweep, of
// joining one, and of a scrub.
const (
	Added Outcome = iota + 1
	Replaced
	Unchanged
	Deleted
	Started
	Resumed
	Joined
	Already
	Clean
	Healed
)

var outcomeWords = [...]string{"none", "added", "replaced", "unchanged", "deleted", "started", "resumed", "joined", "already", "clean", "healed"}

// String returns the outcome's word in the protocol.
func (o Outcome) String() string {
	if int(o) >= len(outcomeWords) {
		return "outcome " + strconv.Itoa(int(o))
	}
	return outcomeWords[o]
}

// A Tally counts the outcomes of a batch. Missing counts the deletes that found
// no record.
type Tally struct {
	Added, Replaced, Unchanged, Deleted, Missing uint64
}

// A Query selects records in order. The zero Query is the start of container 0.
type Query struct {
	Container uint64
	All       bool    // go on into later containers: Container and From are only the start
	From      Fid     // the first file, which need not exist
	After     bool    // leave out From itself
	Upto      *Fid    // the last file, if any; cannot be combined with All
	Limit     int     // records in a page; 0 means DefaultPageSize
	Unless    *uint64 // answer Same if this is still the generation
}

// A Page is the answer to a [Query].
type Page struct {
	Records    []Record
	Generation uint64 // the container's or, with Query.All, the map's
	More       bool   // the page is full, and a further record was in range
	Same       bool   // the generation is still Query.Unless, so there are no Records
}

// A Container is the size and generation of one container. Equal generations
// mean equal contents.
type Container struct {
	ID         uint64 `json:"container,string"`
	Records    uint64 `json:"records"`
	Generation uint64 `json:"generation,string"`
}

// Stats holds a map's counters and gauges by name. Later versions add names.
type Stats map[string]uint64
