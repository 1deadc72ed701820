package sweep

import (
	"maps"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

// check asks the shares alone, and touches nothing of the Dispatcher.
func (*Dispatcher) check(h Host, call *proto.Call) error {
	type part struct{ covered, owed, out, parked, revived bool }
	file := call.File
	_, parts, err := survey(h, func(s *Share, p *part) {
		if p.covered = s.covers(file); !p.covered {
			return
		}
		p.parked, p.revived = s.failures.held[file].parked, s.failures.revived.has(file)
		p.owed = p.parked || s.queue.has(file)
		for _, page := range s.pages {
			if page.has(file) {
				p.out, p.owed = true, p.owed || page.owes(file)
			}
		}
	})
	if err != nil {
		return err
	}
	var whole part
	for _, p := range parts {
		whole = part{p.covered, whole.owed || p.owed, whole.out || p.out, whole.parked || p.parked, whole.revived || p.revived}
	}
	state := proto.FileOwed
	switch {
	case !whole.covered:
		return proto.ErrNotFound.Errorf("file %v is outside the range of sweep %s", call.File, call.Name)
	case !whole.owed:
		state = proto.FileDone
	case whole.out:
		state = proto.FileOut
	case whole.parked && !whole.revived:
		state = proto.FileFailed
	}
	call.SweepReply = &proto.SweepReply{State: state}
	return nil
}

func (d *Dispatcher) status(h Host, call *proto.Call) error {
	v, err := d.look(h)
	if err != nil {
		return err
	}
	now, b := h.Now(), d.backlog(v)
	r := proto.SweepReport{
		ID: v.id, Containers: slices.Clone(v.containers), From: v.from, Upto: v.upto, SweepSettings: v.settings,
		Acknowledged: v.acknowledged, Left: v.left, FilesWaiting: b.waiting, FilesAbandoned: b.abandoned,
		RecordsPerMinute: d.pace.perMinute(now), Idle: wholeMilliseconds(now - d.pace.moved), LeasesExpired: d.expired,
	}
	if r.WaitingFor, _ = d.obstacle(v, b, now); r.WaitingFor == "" {
		switch {
		case d.ranking.searching && v.settings.Order == proto.WorstFirst:
			r.WaitingFor = proto.WaitRanking
		case len(v.pages) > 0:
			r.WaitingFor = proto.WaitLeased
		default:
			r.WaitingFor = proto.WaitWorkers
		}
	}
	for _, ticket := range slices.Sorted(maps.Keys(v.pages)) {
		p, l := v.pages[ticket], d.leases[ticket]
		r.Pages = append(r.Pages, proto.PageOut{
			Ticket: ticket, Records: p.size, First: p.first, Last: p.last,
			Out: wholeMilliseconds(now - l.taken), LeaseLeft: wholeMilliseconds(max(l.deadline-now, 0)),
		})
	}
	call.SweepReply = &proto.SweepReply{Report: r}
	return nil
}

// pace keeps about a minute of samples of how much was acknowledged.
type pace struct {
	samples      []sample
	acknowledged uint64
	moved        time.Duration // when that last changed
}

type sample struct {
	at           time.Duration
	acknowledged uint64
}

func (p *pace) note(now time.Duration, acknowledged uint64, busy bool) {
	n := len(p.samples)
	if n > 0 && acknowledged != p.acknowledged {
		p.moved = now
	}
	p.acknowledged = acknowledged
	if n > 0 && !busy && p.samples[0].acknowledged == acknowledged {
		p.samples, n = p.samples[:0], 0 // the time before work began would only dilute its rate
	}
	if n == 0 || now-p.samples[n-1].at >= time.Second {
		p.samples = append(p.samples, sample{now, acknowledged})
	}
	for len(p.samples) > 1 && now-p.samples[1].at >= time.Minute {
		p.samples = p.samples[1:]
	}
}

func (p *pace) perMinute(now time.Duration) uint64 {
	oldest := p.samples[0]
	return uint64(float64(p.acknowledged-oldest.acknowledged) / max(now-oldest.at, time.Millisecond).Minutes())
}
