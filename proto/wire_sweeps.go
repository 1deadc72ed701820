package proto

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// containers is those of a sweep, with commas between. A single one is r.Container.
func (w *wire) containers(r *Request) {
	list := []uint64{r.Container}
	if r.SweepArgs != nil && len(r.SweepArgs.Containers) > 0 {
		list = r.SweepArgs.Containers
	}
	if w.in == nil {
		var text []byte
		for _, container := range list {
			text = strconv.AppendUint(append(text, ','), container, 10)
		}
		if w.keyword(string(text[1:])); len(text) > MaxLineBytes-256 { // the rest of the line takes less
			w.fail(ErrLimit.Errorf("these %d containers do not fit in a line: start the sweep with some, and join the rest", len(list)))
		}
	} else {
		list = nil
		for word := range bytes.SplitSeq(w.next("container"), []byte{','}) {
			container, err := parseContainer(word)
			list = append(list, container)
			w.fail(err)
		}
		if len(list) == 1 {
			r.Container = list[0]
		} else {
			r.SweepArgs = &SweepArgs{Containers: list}
		}
	}
	if n := len(slices.Compact(slices.Sorted(slices.Values(list)))); n > MaxSweepContainers {
		w.fail(ErrLimit.Errorf("a sweep covers at most %d containers, not %d", MaxSweepContainers, n))
	}
}

func (w *wire) lease(r *Request) {
	if !w.option("LEASE", r.SweepArgs != nil && r.SweepArgs.Lease != nil) {
		return
	}
	lease := part(w, &part(w, &r.SweepArgs).Lease)
	w.duration("lease", lease, math.MaxInt64)
	if givesBack := *lease == 0 && r.Verb == VerbSweepRenew; !givesBack && (*lease < MinLease || *lease > MaxLease) {
		w.fail(ErrLimit.Errorf("a lease is %d to %d ms, not %d", MinLease.Milliseconds(), MaxLease.Milliseconds(), lease.Milliseconds()))
	}
}

func (w *wire) change(c *SweepChange) {
	for w.options() {
		if optional(w, "PAUSED", &c.Paused) {
			w.either(c.Paused, "0", "1")
		}
		if optional(w, "RATE", &c.Rate) {
			w.count("rate", c.Rate, 0)
		}
		if optional(w, "ORDER", &c.Order) {
			choice(w, c.Order, FileOrder, WorstFirst)
		}
		if optional(w, "ATTEMPTS", &c.Attempts) {
			w.count("attempts", c.Attempts, 1)
		}
		if optional(w, "BACKOFF", &c.Backoff) {
			w.duration("backoff", c.Backoff, maxBackoff)
		}
	}
}

// failed is the end of an ACK whose arguments are line. Like a batch, it must be
// understood, or the lines that follow would be taken for requests.
func (w *wire) failed(r *Request, line []byte) {
	if w.in == nil && (r.SweepArgs == nil || len(r.SweepArgs.Failed) == 0) {
		return
	}
	fault := w.err
	if w.in != nil {
		words := bytes.FieldsFunc(line, func(c rune) bool { return c == ' ' || c == '\t' })
		at := slices.IndexFunc(words[min(len(words), 1):], func(word []byte) bool { return is(word, "FAILED") }) + 1
		if at == 0 {
			return
		} else if fault == nil && at > 2 {
			fault = w.end()
		}
		w.rest, w.err = bytes.Join(words[at:], []byte{' '}), nil
	}
	body(w.keyword("FAILED"), "failed files'", &part(w, &r.SweepArgs).Failed, errFailedSize, nil, func(w *wire, f *Failure) {
		w.fid("file", &f.File).reason(&f.Reason)
	})
	w.fail(fault)
}

func errFailedSize(got string) error {
	return ErrLimit.Errorf("a page has at most %d files that can fail, not %s", MaxPageItems, got)
}

// reason is the rest of the line.
func (w *wire) reason(reason *string) {
	if w.in != nil {
		*reason, w.rest = CleanReason(string(w.rest)), nil
	} else if clean := CleanReason(*reason); clean != "" {
		w.keyword(clean)
	}
}

// reportLines are the lines of SWEEP STATUS that come once.
var reportLines = []struct {
	name  string
	value func(*wire, *SweepReport)
}{
	{"id", func(w *wire, r *SweepReport) { w.number("id", &r.ID) }},
	{"from", func(w *wire, r *SweepReport) { w.fid("file", &r.From) }},
	{"upto", func(w *wire, r *SweepReport) { w.fid("file", &r.Upto) }},
	{"acknowledged", func(w *wire, r *SweepReport) { w.number("count", &r.Acknowledged) }},
	{"left", func(w *wire, r *SweepReport) { w.number("count", &r.Left) }},
	{"pages_out", func(w *wire, r *SweepReport) { w.count("count", new(len(r.Pages)), 0) }},
	{"files_waiting", func(w *wire, r *SweepReport) { w.count("count", &r.FilesWaiting, 0) }},
	{"files_abandoned", func(w *wire, r *SweepReport) { w.count("count", &r.FilesAbandoned, 0) }},
	{"paused", func(w *wire, r *SweepReport) { w.either(&r.Paused, "0", "1") }},
	{"rate", func(w *wire, r *SweepReport) { w.count("rate", &r.Rate, 0) }},
	{"order", func(w *wire, r *SweepReport) { w.word("order", (*string)(&r.Order)) }},
	{"attempts", func(w *wire, r *SweepReport) { w.count("attempts", &r.Attempts, 0) }},
	{"backoff", func(w *wire, r *SweepReport) { w.duration("backoff", &r.Backoff, math.MaxInt64) }},
	{"records_per_minute", func(w *wire, r *SweepReport) { w.number("rate", &r.RecordsPerMinute) }},
	{"idle_ms", func(w *wire, r *SweepReport) { w.duration("time", &r.Idle, math.MaxInt64) }},
	{"leases_expired", func(w *wire, r *SweepReport) { w.number("count", &r.LeasesExpired) }},
	{"waiting_for", func(w *wire, r *SweepReport) { w.word("reason", (*string)(&r.WaitingFor)) }},
}

func (w *wire) report(c *Call) {
	r := &part(w, &c.SweepReply).Report
	var names []string
	if w.in == nil {
		for _, line := range reportLines {
			names = append(names, line.name)
		}
		names = slices.Concat(names, slices.Repeat([]string{"container"}, len(r.Containers)), slices.Repeat([]string{"page"}, len(r.Pages)))
	}
	containers, pages := 0, 0
	page(w, c, &names, func(name *string) {
		switch w.word("name", name); *name {
		case "container":
			w.container(nextItem(w, &r.Containers, &containers))
		case "page":
			w.pageOut(nextItem(w, &r.Pages, &pages))
		default:
			for _, line := range reportLines {
				if line.name == *name {
					line.value(w, r)
				}
			}
			w.rest = nil // a newer daemon may send more
		}
	})
}

func nextItem[T any](w *wire, items *[]T, done *int) *T {
	if *done++; w.in != nil {
		*items = append(*items, *new(T))
	}
	return &(*items)[*done-1]
}

// pageOut is one word: its values, with commas between.
func (w *wire) pageOut(p *PageOut) {
	start := len(w.buf) + len(" ")
	w.rest = bytes.ReplaceAll(w.rest, []byte{','}, []byte{' '})
	w.number("ticket", &p.Ticket).count("count", &p.Records, 0).fid("file", &p.First).fid("file", &p.Last)
	w.duration("time", &p.Out, math.MaxInt64).duration("time", &p.LeaseLeft, MaxLease+time.Second)
	if w.in == nil {
		w.buf = append(w.buf[:start], strings.ReplaceAll(string(w.buf[start:]), " ", ",")...)
	}
}

func checkSweepName(name string) error {
	valid := len(name) >= 1 && len(name) <= maxSweepNameBytes
	for _, c := range []byte(name) {
		letter := c|0x20 >= 'a' && c|0x20 <= 'z'
		valid = valid && (letter || c >= '0' && c <= '9' || c == '.' || c == '_' || c == '-')
	}
	if !valid {
		return ErrSyntax.Errorf("bad sweep name %s: expected 1 to %d of A-Z a-z 0-9 . _ -", quote([]byte(name)), maxSweepNameBytes)
	}
	return nil
}
