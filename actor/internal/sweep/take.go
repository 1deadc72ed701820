package sweep

import (
	"slices"
	"time"

	"example.com/auxdb/proto"
)

const (
	// A TAKE tells its caller to ask again once it has looked at maxEffort records.
	// A step counts as stepEffort of them.
	maxEffort  = 1 << 19
	stepEffort = maxEffort / 16

	longestWait = time.Second
	leasedWait  = 200 * time.Millisecond // a page may be settled at any time
)

// A taking is one TAKE under way.
type taking struct {
	*Dispatcher
	h      Host
	call   *proto.Call
	effort int
	heads  *[]proto.Record // room for what a search finds

	v     *view
	limit int
}

func (d *Dispatcher) take(h Host, call *proto.Call) error {
	if err := h.TakeTurn(); err != nil {
		return err
	}
	t := taking{Dispatcher: d, h: h, call: call, heads: buffers.Get().(*[]proto.Record)}
	defer buffers.Put(t.heads)
	for t.effort < maxEffort {
		if answered, err := t.try(); answered || err != nil {
			return err
		}
	}
	wait(call, proto.WaitRanking, 0)
	return nil
}

func wait(call *proto.Call, why proto.WaitReason, length time.Duration) {
	call.SweepReply = &proto.SweepReply{Why: why, Wait: wholeMilliseconds(min(max(length, time.Millisecond), longestWait))}
}

// try answers the call, or else brings that nearer.
func (t *taking) try() (answered bool, err error) {
	if t.v, err = t.look(t.h); err != nil {
		return false, err
	}
	now := t.h.Now()
	if tidied, err := t.tidy(now); tidied {
		return false, err
	}
	b := t.backlog(t.v)
	if why, length := t.obstacle(t.v, b, now); why == proto.WaitNothing {
		return true, nil
	} else if why != "" {
		wait(t.call, why, length)
		return true, nil
	}
	if t.limit = t.call.PageSize(); t.v.settings.Rate > 0 {
		t.limit = min(t.limit, t.v.settings.Rate)
	}
	due := func() (*choice, error) {
		if b.nextDue > now {
			return nil, nil
		}
		return listed(takeFiles, t.v.notOut(t.dueFiles(t.v, now, t.limit))), nil
	}
	for _, source := range []func() (*choice, error){t.firstFiles, t.returnedFiles, due, t.passFiles, t.changedFiles} {
		if c, err := source(); err != nil {
			return false, err
		} else if c != nil {
			return t.handOut(c)
		}
	}
	if t.effort += stepEffort; len(t.v.pages) > 0 { // they hold all that is queued
		wait(t.call, proto.WaitLeased, leasedWait)
	}
	return len(t.v.pages) > 0, nil
}

// tidy logs what the clock, or writes to failed files, have brought about.
func (t *taking) tidy(now time.Duration) (tidied bool, err error) {
	st, leased := step{kind: takeBack}, uint64(0)
	for ticket, l := range t.leases {
		if l.deadline <= now || t.v.pages[ticket].lease == 0 {
			st.tickets = append(st.tickets, ticket)
		}
	}
	slices.Sort(st.tickets)
	for i, records := 0, 0; i < len(st.tickets); i++ {
		p := t.v.pages[st.tickets[i]]
		if records += p.size; records > proto.MaxPageItems && i > 0 {
			st.tickets = st.tickets[:i] // or the step would hold up the actors
		} else if p.lease > 0 {
			leased++
		}
	}
	if len(st.tickets) == 0 {
		if st = (step{kind: forget, files: t.outdated.files(proto.MaxPageItems)}); len(st.files) == 0 {
			return false, nil
		}
	}
	if err = commit(t.h, &st); err == nil {
		t.expired += leased
		for _, file := range st.files {
			t.outdated.Delete(file)
		}
	}
	t.effort += stepEffort
	return true, err
}

// obstacle says why no page can be had, and for how long, if that is plain
// without a search.
func (d *Dispatcher) obstacle(v *view, b backlog, now time.Duration) (proto.WaitReason, time.Duration) {
	// A file that was revived counts from before its records are queued again.
	ready := v.ahead+v.behind > 0 || b.nextDue <= now || d.outdated.Len() > 0 && v.left > 0
	soonest := b.nextDue - now
	for _, l := range d.leases {
		soonest = min(soonest, l.deadline-now, leasedWait)
	}
	switch {
	case !ready && len(v.pages) == 0 && b.waiting == 0:
		return proto.WaitNothing, 0
	case v.settings.Paused:
		return proto.WaitPaused, longestWait
	case !ready && len(v.pages) > 0 || len(v.pages) >= proto.MaxPagesOut:
		return proto.WaitLeased, soonest
	case !ready:
		return proto.WaitBackoff, soonest
	case now < d.rate.next(v.settings.Rate):
		return proto.WaitRate, d.rate.next(v.settings.Rate) - now
	}
	return "", 0
}

// A choice is the files for a page.
type choice struct {
	step
	order []proto.Fid // in which to list them, if not that of their fids
	taken func()      // to be called once the step is logged
}

// listed chooses files, if there are any.
func listed(k kind, files []proto.Fid) *choice {
	if len(files) == 0 {
		return nil
	}
	c := &choice{step: step{kind: k, files: files, last: files[len(files)-1]}}
	if !slices.IsSortedFunc(files, proto.Fid.Compare) {
		c.files, c.order = distinct(files), files
	}
	return c
}

// handOut logs a choice, and answers with its page unless that turns out empty.
// A choice without a step only says that the search must go on.
func (t *taking) handOut(c *choice) (answered bool, err error) {
	if c.kind == 0 {
		return false, nil
	}
	t.effort += stepEffort
	c.lease = leaseOf(t.call)
	ticket, parts, err := t.h.Commit(c.encoded())
	if err != nil {
		return false, err
	}
	if c.taken != nil {
		c.taken()
	}
	records := merge(t.call.Records[:0], parts)
	if len(records) == 0 {
		return false, nil
	}
	if c.order != nil {
		records = reorder(records, c.order)
	}
	// Writes since the choice may have made the page too large.
	if n := wholeFiles(records, t.limit); n < len(records) {
		records = records[:n]
		if err := commit(t.h, &step{kind: trim, tickets: []uint64{ticket}, files: distinct(filesOf(records))}); err != nil {
			return false, err
		}
	}
	now := t.h.Now()
	t.leases[ticket], t.ranking.searching = &lease{now, now + c.lease}, false
	t.rate.note(now, t.v.settings.Rate, records)
	t.call.Records, t.call.Generation, t.call.More = records, ticket, true
	return true, nil
}

// wholeFiles returns how many records make the most files within limit, or one.
func wholeFiles(records []proto.Record, limit int) int {
	if len(records) <= limit {
		return len(records)
	}
	n := limit
	for n > 0 && records[n-1].File == records[n].File {
		n--
	}
	if n > 0 {
		return n
	}
	for n < len(records) && records[n].File == records[0].File {
		n++
	}
	return n
}

// reorder sorts records by the first place of their files in order.
func reorder(records []proto.Record, order []proto.Fid) []proto.Record {
	places := map[proto.Fid]int{}
	for i, file := range slices.Backward(order) {
		places[file] = i
	}
	slices.SortStableFunc(records, func(a, b proto.Record) int { return places[a.File] - places[b.File] })
	return records
}

// A throttle has each page paid for by a pause after it, so idle time earns nothing.
type throttle struct {
	at      time.Duration // of the last page
	records int
	oneFile bool
}

// lateness is how long after its time a page still counts as on time. Without it,
// workers' delays in asking again would add up, and keep them below the rate.
const lateness = 5 * time.Millisecond

func (r *throttle) next(rate int) time.Duration {
	if rate == 0 {
		return 0
	}
	records := r.records
	if !r.oneFile {
		records = min(records, rate) // the rate may have been lowered since
	}
	return r.at + time.Duration(records)*time.Second/time.Duration(rate)
}

func (r *throttle) note(now time.Duration, rate int, records []proto.Record) {
	if due := r.next(rate); r.records > 0 && now-due < lateness {
		now = min(now, due)
	}
	*r = throttle{now, len(records), records[0].File == records[len(records)-1].File}
}
