package actor

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A snapshot stores a State as a run of parts, each of which starts with a tag:
//
//	'R' blocks                      some of the records
//	'S' storedSweep, name, flight   a sweep; flight is a file and a fate each
//	'B' blocks                      some of that sweep's behind set
//
// Parts are small so that writing and loading take little memory, and so that
// damage costs few records.
const (
	tagRecords = 'R'
	tagSweep   = 'S'
	tagBehind  = 'B'

	partBytes        = 64 << 10
	storedFlownBytes = 17
)

// storedSweep is written field by field, little-endian.
type storedSweep struct {
	From, Upto, Cursor, BehindFrom proto.Fid
	Ahead, Ticket, Acknowledged    uint64
	Handed, Unpaid                 uint32
	Passed                         bool
	NameBytes                      uint8
}

// Parts yields the State for a snapshot, all but its generation. Each part is
// valid until the next.
func (s *State) Parts() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !yieldTable(yield, tagRecords, &s.records) {
			return
		}
		for _, w := range s.sweeps {
			if !yield(w.part()) || !yieldTable(yield, tagBehind, &w.behind) {
				return
			}
		}
	}
}

func yieldTable(yield func([]byte) bool, tag byte, t *table.Table) bool {
	part := []byte{tag}
	for packed := range t.Packed() {
		if part = append(part, packed...); len(part) >= partBytes {
			if !yield(part) {
				return false
			}
			part = part[:1]
		}
	}
	return len(part) == 1 || yield(part)
}

func (w *sweep) part() []byte {
	part, err := binary.Append([]byte{tagSweep}, binary.LittleEndian, storedSweep{
		From: w.from, Upto: w.upto, Cursor: w.cursor, BehindFrom: w.behindFrom,
		Ahead: uint64(w.ahead), Ticket: w.ticket, Acknowledged: w.acknowledged,
		Handed: uint32(w.handed), Unpaid: uint32(w.unpaid),
		Passed: w.passed, NameBytes: uint8(len(w.name)),
	})
	if err != nil {
		panic(err) // storedSweep has a fixed size
	}
	part = append(part, w.name...)
	for _, f := range w.flight {
		part = binary.LittleEndian.AppendUint64(part, f.file.Hi)
		part = binary.LittleEndian.AppendUint64(part, f.file.Lo)
		part = append(part, byte(f.fate))
	}
	return part
}

// Load adds the next of the parts that [State.Parts] gave.
func (s *State) Load(part []byte) error {
	switch {
	case len(part) == 0:
		return errors.New("an empty part")
	case part[0] == tagRecords:
		return s.records.Adopt(part[1:])
	case part[0] == tagSweep:
		return s.loadSweep(bytes.NewBuffer(part[1:]))
	case part[0] == tagBehind && len(s.sweeps) > 0:
		return s.sweeps[len(s.sweeps)-1].behind.Adopt(part[1:])
	}
	return fmt.Errorf("an unexpected part of kind %q", part[0])
}

func (s *State) loadSweep(part *bytes.Buffer) error {
	errMalformed := errors.New("a malformed sweep")
	var stored storedSweep
	if binary.Read(part, binary.LittleEndian, &stored) != nil {
		return errMalformed
	}
	w := &sweep{
		name: string(part.Next(int(stored.NameBytes))),
		from: stored.From, upto: stored.Upto, cursor: stored.Cursor, behindFrom: stored.BehindFrom,
		ahead: int(stored.Ahead), ticket: stored.Ticket, acknowledged: stored.Acknowledged,
		handed: int(stored.Handed), unpaid: int(stored.Unpaid), passed: stored.Passed,
	}
	for part.Len() >= storedFlownBytes {
		next := part.Next(storedFlownBytes)
		f := flown{proto.Fid{Hi: binary.LittleEndian.Uint64(next), Lo: binary.LittleEndian.Uint64(next[8:])}, fate(next[16])}
		if f.fate > deleted {
			return errMalformed
		} else if f.fate != deleted {
			w.inFlight++
		}
		w.flight = append(w.flight, f)
	}
	if part.Len() > 0 || len(w.name) != int(stored.NameBytes) || w.handed > len(w.flight) {
		return errMalformed
	}
	s.sweeps = append(s.sweeps, w)
	return nil
}
