package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/auxdb/proto"
)

const (
	// lateness is how long after its time a page still counts as on time, so that
	// small delays do not add up and keep the run below its rate.
	lateness = 20 * time.Millisecond

	othersWait  = 200 * time.Millisecond // between looks at the pages of other runs
	longestWait = time.Second
)

var errPassOver = errors.New("the pass is over")

// A meter sees the calls of the workers. It counts what they do, and holds back
// the takes that the run's own limits forbid.
type meter struct {
	*Agent
	began proto.SweepReport

	mu       sync.Mutex
	report   proto.SweepReport    // the latest
	out      map[uint64]*heldPage // our pages, by ticket
	failing  map[proto.Fid]uint64 // how many records each file had that failed its last attempt here
	failed   uint64               // their sum
	done     uint64
	setAside uint64
	pages    uint64
	due      time.Time // of the next page, by the run's rate
	told     proto.WaitReason
}

type heldPage struct {
	records  []proto.Record
	setAside bool
}

func newMeter(a *Agent, report proto.SweepReport) *meter {
	return &meter{Agent: a, began: report, report: report, out: map[uint64]*heldPage{}, failing: map[proto.Fid]uint64{}}
}

func (m *meter) call(ctx context.Context, call *proto.Call) error {
	if call.Verb == proto.VerbSweepTake {
		if err := m.admit(ctx, call); err != nil || call.SweepReply != nil {
			return err
		}
	}
	m.mu.Lock()
	page := m.out[call.Ticket] // now, as a renewal may find it gone before its ACK returns
	m.mu.Unlock()
	err := forward(ctx, m.store, call)
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case errors.Is(err, proto.ErrStale) && page != nil:
		m.forget(call.Ticket, page)
	case err != nil:
	case call.Verb == proto.VerbSweepTake:
		m.noteTake(call)
	case call.Verb == proto.VerbSweepAck && page != nil:
		m.noteAck(call, page)
	case call.Verb == proto.VerbSweepStatus && call.SweepReply.Report.ID != m.began.ID:
		return proto.ErrNotFound
	case call.Verb == proto.VerbSweepStatus:
		m.report = call.SweepReply.Report
	}
	return err
}

// admit answers a take itself if there is to be no page now, or else may shrink it.
func (m *meter) admit(ctx context.Context, call *proto.Call) error {
	if err := m.streak.verdict(); err != nil {
		return err
	}
	if m.job.OnePass {
		if _, err := layer(m.call).SweepReport(ctx, call.Name); err != nil {
			return err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if pause := time.Until(m.due); pause > 0 {
		call.SweepReply = &proto.SweepReply{Why: proto.WaitRate, Wait: min(pause, longestWait)}
	} else if m.job.OnePass {
		room, over := m.roomInPass()
		if over {
			return errPassOver
		}
		if call.Limit = min(call.Limit, room); room <= 0 {
			call.SweepReply = &proto.SweepReply{Why: proto.WaitLeased, Wait: othersWait}
			m.explain(proto.WaitLeased)
		}
	}
	return nil
}

// roomInPass returns how many more records may be taken. The pass is the sweep's,
// not ours: what other runs acknowledge counts, and what they hold may come back.
func (m *meter) roomInPass() (room int, over bool) {
	room = int(m.began.Left) - int(m.handled())
	over = room <= 0 && len(m.out) == 0
	orphaned := 0
	for _, page := range m.report.Pages {
		older := slices.ContainsFunc(m.began.Pages, func(p proto.PageOut) bool { return p.Ticket == page.Ticket })
		if over = over && !older; page.LeaseLeft > 0 {
			room -= page.Records
		} else if older {
			orphaned += page.Records
		}
	}
	return max(room, orphaned), over
}

func (m *meter) handled() uint64 { return m.report.Acknowledged - m.began.Acknowledged + m.failed }

func (m *meter) noteTake(call *proto.Call) {
	if len(call.Records) == 0 {
		if call.SweepReply != nil {
			m.explain(call.SweepReply.Why)
		}
		return
	}
	m.out[call.Generation] = &heldPage{records: call.Records}
	if m.told == proto.WaitPaused {
		m.told = ""
	}
	if m.job.Rate > 0 { // a page is paid for afterwards, which keeps pages fresh
		if now := time.Now(); now.Sub(m.due) > lateness {
			m.due = now
		}
		m.due = m.due.Add(time.Duration(len(call.Records)) * time.Second / time.Duration(m.job.Rate))
	}
}

// explain says why a run that is idle has not ended.
func (m *meter) explain(why proto.WaitReason) {
	text := map[proto.WaitReason]string{
		proto.WaitPaused:  "the sweep is paused: waiting for 'auxdb sweep resume " + m.job.Sweep.Name + "'",
		proto.WaitLeased:  "waiting for the pages of a run that seems to be dead",
		proto.WaitBackoff: "waiting to try failed files again, which 'auxdb sweep retry " + m.job.Sweep.Name + "' does at once",
	}[why]
	if text != "" && why != m.told && len(m.out) == 0 && (why != proto.WaitLeased || slices.ContainsFunc(m.report.Pages, seemsOrphaned)) {
		m.told = why
		m.display.say("%s", text)
	}
}

// seemsOrphaned reports whether a page has missed its renewals.
func seemsOrphaned(page proto.PageOut) bool { return page.LeaseLeft < lease/2 }

func (m *meter) noteSetAside(page []proto.Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, held := range m.out {
		held.setAside = held.setAside || held.records[0] == page[0]
	}
}

func (m *meter) noteAck(call *proto.Call, page *heldPage) {
	failed := map[proto.Fid]bool{}
	for _, failure := range call.SweepArgs.Failed {
		failed[failure.File] = true
	}
	tally := &m.done
	if page.setAside {
		tally = &m.setAside
	}
	for file := range files(page.records) {
		id, records := file[0].File, uint64(len(file))
		m.failed -= m.failing[id]
		if delete(m.failing, id); failed[id] {
			m.failing[id], m.failed = records, m.failed+records
		} else {
			*tally += records
		}
	}
	m.pages++
	m.forget(call.Ticket, page)
}

func (m *meter) forget(ticket uint64, page *heldPage) {
	m.streak.forget(page.records)
	delete(m.out, ticket)
}

// refresh brings the report up to date if the daemon answers promptly.
func (m *meter) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestWait)
	defer cancel()
	_, _ = layer(m.call).SweepReport(ctx, m.job.Sweep.Name)
}

// progress is that of the whole sweep since this run began.
func (m *meter) progress() (handled, total uint64, remark string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	handled = m.handled()
	if total = handled + m.report.Left - min(m.failed, m.report.Left); m.job.OnePass {
		total = min(total, m.began.Left)
	}
	if n := m.report.FilesWaiting + m.report.FilesAbandoned; n > 0 {
		remark = fmt.Sprintf(", %d failed", n)
	}
	if m.report.Paused {
		remark += ", paused"
	}
	return handled, total, remark
}

func (m *meter) summary() Summary {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := Summary{
		Name: m.job.Sweep.Name, Container: m.report.Containers[0], Done: m.done, Failed: m.failed + m.setAside, Pages: m.pages,
		Left: m.report.Left, FilesWaiting: m.report.FilesWaiting, FilesAbandoned: m.report.FilesAbandoned,
	}
	if len(m.report.Containers) > 1 {
		s.Containers = decimals(m.report.Containers)
	}
	return s
}
