package sweep

import (
	"bytes"
	"encoding/binary"
	"errors"

	"example.com/auxdb/proto"
)

const storedFlownBytes = 17

// storedSweep is written field by field, little-endian.
type storedSweep struct {
	From, Upto, Cursor, BehindFrom proto.Fid
	Ahead, Ticket, Acknowledged    uint64
	Handed, Unpaid                 uint32
	Passed                         bool
	NameBytes                      uint8
}

// Append appends the stored form.
func (w *Share) Append(part []byte) []byte {
	part, err := binary.Append(part, binary.LittleEndian, storedSweep{
		From: w.From, Upto: w.Upto, Cursor: w.cursor, BehindFrom: w.behindFrom,
		Ahead: uint64(w.ahead), Ticket: w.ticket, Acknowledged: w.Acknowledged,
		Handed: uint32(w.handed), Unpaid: uint32(w.unpaid),
		Passed: w.passed, NameBytes: uint8(len(w.Name)),
	})
	if err != nil {
		panic(err) // storedSweep has a fixed size
	}
	part = append(part, w.Name...)
	for _, f := range w.flight {
		part = binary.LittleEndian.AppendUint64(part, f.file.Hi)
		part = binary.LittleEndian.AppendUint64(part, f.file.Lo)
		part = append(part, byte(f.fate))
	}
	return part
}

// Load reads the stored form.
func Load(part *bytes.Buffer) (*Share, error) {
	errMalformed := errors.New("a malformed sweep")
	var stored storedSweep
	if binary.Read(part, binary.LittleEndian, &stored) != nil {
		return nil, errMalformed
	}
	w := &Share{
		Name: string(part.Next(int(stored.NameBytes))),
		From: stored.From, Upto: stored.Upto, cursor: stored.Cursor, behindFrom: stored.BehindFrom,
		ahead: int(stored.Ahead), ticket: stored.Ticket, Acknowledged: stored.Acknowledged,
		handed: int(stored.Handed), unpaid: int(stored.Unpaid), passed: stored.Passed,
	}
	for part.Len() >= storedFlownBytes {
		next := part.Next(storedFlownBytes)
		f := flown{proto.Fid{Hi: binary.LittleEndian.Uint64(next), Lo: binary.LittleEndian.Uint64(next[8:])}, fate(next[16])}
		if f.fate > deleted {
			return nil, errMalformed
		} else if f.fate != deleted {
			w.inFlight++
		}
		w.flight = append(w.flight, f)
	}
	if part.Len() > 0 || len(w.Name) != int(stored.NameBytes) || w.handed > len(w.flight) {
		return nil, errMalformed
	}
	return w, nil
}
