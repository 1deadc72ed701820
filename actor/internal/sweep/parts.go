package sweep

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// A snapshot stores a Share as a run of parts, each of which starts with a tag.
// The fields of each are those that its function below gives to a [codec].
//
//	'W' head      starts the share
//	'O' page      one that is out
//	'F' failures  some of those that it holds
//	'T' n blocks  some of the nth of [Share.tables]
const (
	tagHead     = 'W'
	tagPage     = 'O'
	tagFailures = 'F'
	tagTable    = 'T'

	partBytes    = 64 << 10
	partFailures = 256
)

func (s *Share) codeHead(c *codec) {
	q := &s.queue
	c.text(&s.Name).fid(&s.From).fid(&s.Upto).number(&s.started).settings(&s.settings)
	c.fid(&q.cursor).flag(&q.passed).count(&q.ahead).fid(&q.behindFrom).number(&s.acknowledged).numbers(&s.settled)
}

func (p *page) code(c *codec) {
	gone := p.gone.all()
	if c.number(&p.ticket).duration(&p.lease).count(&p.size).flag(&p.dropped).files(&p.files).files(&gone); c.reading {
		for _, file := range gone {
			p.gone.add(file)
		}
	}
}

func (f *failures) code(c *codec, files []proto.Fid) {
	list(c, &files, func(file *proto.Fid) {
		h := f.held[*file]
		if c.fid(file).count(&h.attempts).flag(&h.parked).text(&h.reason); c.reading {
			f.hold(*file, h)
		}
	})
}

// Parts yields the share for a snapshot, and reports whether yield took it all.
func (s *Share) Parts(yield func([]byte) bool) bool {
	more := yield(encode([]byte{tagHead}, s.codeHead))
	for _, p := range s.pages {
		more = more && yield(encode([]byte{tagPage}, p.code))
	}
	for files := range slices.Chunk(slices.SortedFunc(maps.Keys(s.failures.held), proto.Fid.Compare), partFailures) {
		more = more && yield(encode([]byte{tagFailures}, func(c *codec) { s.failures.code(c, files) }))
	}
	for i, t := range s.tables() {
		more = more && TableParts(yield, t, tagTable, byte(i))
	}
	return more
}

// TableParts yields a table in parts that start with tag. They are small so that
// writing and loading take little memory, and so that damage costs few records.
func TableParts(yield func([]byte) bool, t *table.Table, tag ...byte) bool {
	part := slices.Clone(tag)
	for packed := range t.Packed() {
		if part = append(part, packed...); len(part) >= partBytes {
			if !yield(part) {
				return false
			}
			part = part[:len(tag)]
		}
	}
	return len(part) == len(tag) || yield(part)
}

var errMalformed = errors.New("a malformed sweep")

// Load adds the next part, of either format, to the shares of a container.
func Load(shares []*Share, records *table.Table, part []byte) ([]*Share, error) {
	tag, body := part[0], part[1:]
	if tag == tagHead || tag == tagHead1 {
		s := &Share{queue: queue{records: records}}
		if tag == tagHead && decode(body, s.codeHead) || tag == tagHead1 && s.loadHead1(body) {
			return append(shares, s), nil
		}
		return shares, errMalformed
	}
	if len(shares) == 0 {
		tag = 0
	}
	var ok bool
	switch s := len(shares) - 1; tag {
	case tagPage:
		p := new(page)
		if ok = decode(body, p.code); ok {
			shares[s].pages, shares[s].out = append(shares[s].pages, p), shares[s].out+p.owed()
		}
	case tagFailures:
		ok = decode(body, func(c *codec) { shares[s].failures.code(c, nil) })
	case tagTable:
		ok = shares[s].loadTable(body)
	case tagBehind1:
		ok = shares[s].loadBehind1(body)
	default:
		return shares, fmt.Errorf("an unexpected part of kind %q", part[0])
	}
	if !ok {
		return shares, errMalformed
	}
	return shares, nil
}

func (s *Share) loadTable(body []byte) bool {
	tables := s.tables()
	return len(body) > 0 && int(body[0]) < len(tables) && tables[body[0]].Adopt(body[1:]) == nil
}
