package sweep

import (
	"bytes"
	"encoding/binary"
	"slices"

	"example.com/auxdb/proto"
)

// Format 1 knows sweeps of one container with one page, in two kinds of part:
//
//	'S' head1, name, flown…   the page, and then what came back of an earlier one
//	'B' blocks                some of the other files that are queued behind the cursor
const (
	tagHead1   = 'S'
	tagBehind1 = 'B'

	// started1 is the id of such a sweep. Every sequence number is higher.
	started1 = 1
)

// head1 and flown are written field by field, little-endian.
type head1 struct {
	From, Upto, Cursor, BehindFrom proto.Fid
	Ahead, Ticket, Acknowledged    uint64
	Handed                         uint32 // how many of the flown are the page
	Unpaid                         uint32 // the page's size; 0 once it is acknowledged
	Passed                         bool
	NameBytes                      uint8
}

type flown struct {
	File proto.Fid
	Fate uint8
}

// The fates of a record since it was handed out.
const (
	untouched = iota
	rewritten
	deleted
)

func (s *Share) loadHead1(body []byte) bool {
	var h head1
	source := bytes.NewBuffer(body)
	if binary.Read(source, binary.LittleEndian, &h) != nil {
		return false
	}
	s.Name, s.From, s.Upto = string(source.Next(int(h.NameBytes))), h.From, h.Upto
	s.started, s.settings, s.acknowledged = started1, defaultSettings, h.Acknowledged
	s.queue.cursor, s.queue.passed, s.queue.ahead, s.queue.behindFrom = h.Cursor, h.Passed, int(h.Ahead), h.BehindFrom
	flight := make([]flown, source.Len()/binary.Size(flown{}))
	if binary.Read(source, binary.LittleEndian, flight) != nil || source.Len() > 0 || len(s.Name) != int(h.NameBytes) || int(h.Handed) > len(flight) {
		return false
	}
	p := &page{handout: handout{ticket: h.Ticket, size: int(h.Unpaid)}}
	for i, f := range flight {
		handed := i < int(h.Handed)
		switch {
		case f.Fate > deleted:
			return false
		case handed && f.Fate != untouched:
			p.gone.add(f.File)
		case !handed && f.Fate == deleted:
			s.lapsed.add(f.File)
		case !handed:
			s.returned.add(f.File)
		}
		if handed {
			p.files = append(p.files, f.File)
		}
		if f.Fate == rewritten || !handed && f.Fate == untouched {
			s.queue.behind.add(f.File)
		}
	}
	if h.Unpaid > 0 {
		s.pages, s.out = []*page{p}, p.owed()
	} else if h.Ticket != 0 {
		s.settled = []uint64{h.Ticket}
	}
	return true
}

// loadBehind1 cannot adopt the blocks, since files of the flight may lie among them.
func (s *Share) loadBehind1(body []byte) bool {
	var part set
	err := part.Adopt(body)
	for _, file := range part.all() {
		s.queue.behind.add(file)
	}
	return err == nil
}

// Format1Parts is [Share.Parts] for the only share of a sweep. It yields nothing
// if format 1 cannot hold the sweep. Of several pages, all but the latest are
// stored as taken back.
func (s *Share) Format1Parts(yield func([]byte) bool) bool {
	s = s.Copy(s.queue.records)
	h, p, q := head1{}, new(page), &s.queue
	if n := len(s.pages); n > 0 {
		p = s.pages[n-1]
		s.takeBack(func(other *page) bool { return other != p })
		h.Ticket, h.Unpaid = p.ticket, uint32(p.size)
	} else if n := len(s.settled); n > 0 {
		h.Ticket = s.settled[n-1]
	}
	if p.dropped {
		p.files = nil
	}
	inOrder := q.early.CountRange(q.cursor, s.Upto) == 0 && !slices.ContainsFunc(p.files, q.isAhead)
	if !inOrder || s.settings != defaultSettings || s.first.Len()+len(s.failures.held) > 0 {
		return true
	}

	var flight []flown
	for _, file := range p.files {
		if flight = append(flight, flown{file, deleted}); p.owes(file) {
			flight[len(flight)-1].Fate = untouched
		} else if q.behind.Delete(file) {
			flight[len(flight)-1].Fate = rewritten
		}
	}
	for _, file := range s.returned.files(proto.MaxPageItems) {
		if (len(flight) == 0 || flight[len(flight)-1].File.Less(file)) && q.behind.Delete(file) {
			flight = append(flight, flown{file, untouched})
		}
	}
	h.From, h.Upto, h.Cursor, h.BehindFrom, h.Passed = s.From, s.Upto, q.cursor, q.behindFrom, q.passed
	h.Ahead, h.Acknowledged, h.Handed, h.NameBytes = uint64(q.ahead), s.acknowledged, uint32(len(p.files)), uint8(len(s.Name))
	part, _ := binary.Append([]byte{tagHead1}, binary.LittleEndian, h) // both have a fixed size
	part, _ = binary.Append(append(part, s.Name...), binary.LittleEndian, flight)
	return yield(part) && TableParts(yield, &q.behind.Table, tagBehind1)
}
