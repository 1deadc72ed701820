package sweep

import (
	"slices"
	"time"

	"example.com/auxdb/proto"
)

// A step is a decision of the Dispatcher, as the log holds it.
type step struct {
	kind        kind
	tickets     []uint64
	lease       time.Duration
	first, last proto.Fid
	files       []proto.Fid // sorted
	failed      []byte      // left encoded, since each share keeps few of them
	settings    proto.SweepSettings
}

// A kind says what a step does, and which fields it has. The log stores these values.
type kind uint8

const (
	configure  kind = iota + 1 // adopt settings, and watch files that have failed
	takePass                   // make a page of first to last, but for files, and move the cursor there
	takeFiles                  // make a page of files
	takeBehind                 // the same, and go on with the changed files after last
	trim                       // take back all but files of the page of the one ticket
	extend                     // lengthen the lease of the one ticket
	takeBack                   // the pages of tickets
	settle                     // acknowledge the one ticket, but for failed
	retry                      // forget all attempts
	forget                     // the failures of files
)

func (st *step) code(c *codec) {
	kindNumber := int(st.kind)
	c.within(&kindNumber, int(configure), int(forget))
	if c.reading {
		st.kind = kind(kindNumber)
	}
	switch st.kind {
	case configure:
		c.settings(&st.settings).files(&st.files)
	case takePass, takeFiles, takeBehind:
		c.duration(&st.lease).fid(&st.first).fid(&st.last).files(&st.files)
	case trim:
		c.numbers(&st.tickets).files(&st.files)
	case extend, takeBack:
		c.numbers(&st.tickets).duration(&st.lease)
	case settle:
		c.numbers(&st.tickets).rest(&st.failed).require(len(st.tickets) == 1)
	case forget:
		c.files(&st.files)
	}
}

// A failure is an item of a settle step.
type failure struct {
	file     proto.Fid
	attempts int
	reason   []byte
}

func (f *failure) code(c *codec) { c.fid(&f.file).count(&f.attempts).bytes(&f.reason) }

func encodeFailures(failed []failure) []byte {
	return encode(nil, func(c *codec) { list(c, &failed, func(f *failure) { f.code(c) }) })
}

// eachFailure reads what encodeFailures wrote, and reports whether it was that.
func eachFailure(encoded []byte, use func(failure)) (ok bool) {
	return len(encoded) == 0 || decode(encoded, func(c *codec) {
		var f failure
		for range c.length(0) {
			f.code(c)
			use(f)
		}
	})
}

func (st *step) encoded() []byte { return encode(nil, st.code) }

// ValidStep reports whether [Share.Apply] understands a step.
func ValidStep(encoded []byte) bool {
	var st step
	return decode(encoded, st.code) && eachFailure(st.failed, func(failure) {})
}

// Apply carries out a valid step. A page that it makes has the given ticket, and
// its records are returned in dst.
func (s *Share) Apply(dst []proto.Record, encoded []byte, ticket uint64) []proto.Record {
	var st step
	decode(encoded, st.code)
	named := func(p *page) bool { return slices.Contains(st.tickets, p.ticket) }
	switch i := slices.IndexFunc(s.pages, named); {
	case st.kind == configure:
		s.settings = st.settings
		for _, file := range st.files {
			s.failures.watch(file, s.queue.has(file))
		}
	case st.kind == takePass || st.kind == takeFiles || st.kind == takeBehind:
		return s.take(dst, &st, ticket)
	case st.kind == trim && i >= 0:
		s.trim(s.pages[i], st.files)
	case st.kind == extend && i >= 0:
		s.pages[i].lease = st.lease
	case st.kind == takeBack:
		s.takeBack(named)
	case st.kind == settle:
		s.settle(st.tickets[0], st.failed)
	case st.kind == retry:
		s.failures.retry()
	case st.kind == forget:
		s.forgetFailures(st.files)
	}
	return dst[:0]
}
