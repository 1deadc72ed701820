package steer

import (
	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/proto"
)

// statusJSON keeps the names of SWEEP STATUS where that has one.
type statusJSON struct {
	Name             string           `json:"name"`
	ID               uint64           `json:"id,string"`
	From             proto.Fid        `json:"from"`
	Upto             proto.Fid        `json:"upto"`
	Acknowledged     uint64           `json:"acknowledged"`
	Left             uint64           `json:"left"`
	Percent          float64          `json:"percent"`
	RecordsPerMinute uint64           `json:"records_per_minute"`
	IdleMillis       int64            `json:"idle_ms"`
	SecondsLeft      *float64         `json:"seconds_left"` // null if nobody can tell
	WaitingFor       proto.WaitReason `json:"waiting_for"`
	FilesWaiting     int              `json:"files_waiting"`
	FilesAbandoned   int              `json:"files_abandoned"`
	PagesOut         int              `json:"pages_out"`
	LeasesExpired    uint64           `json:"leases_expired"`
	Paused           bool             `json:"paused"`
	Rate             int              `json:"rate"`
	Order            proto.SweepOrder `json:"order"`
	Attempts         int              `json:"attempts"`
	BackoffMillis    int64            `json:"backoff_ms"`
	Containers       []containerJSON  `json:"containers"`
	Pages            []pageJSON       `json:"pages"`
}

type containerJSON struct {
	Container    uint64  `json:"container,string"`
	Acknowledged uint64  `json:"acknowledged"`
	Left         uint64  `json:"left"`
	Percent      float64 `json:"percent"`
}

type pageJSON struct {
	Ticket          uint64    `json:"ticket,string"`
	Records         int       `json:"records"`
	First           proto.Fid `json:"first"`
	Last            proto.Fid `json:"last"`
	OutMillis       int64     `json:"out_ms"`
	LeaseLeftMillis int64     `json:"lease_left_ms"`
}

func (s status) asJSON() statusJSON {
	r := s.Report
	j := statusJSON{
		Name: s.Name, ID: r.ID, From: r.From, Upto: r.Upto,
		Acknowledged: r.Acknowledged, Left: r.Left, Percent: s.percent(),
		RecordsPerMinute: r.RecordsPerMinute, IdleMillis: r.Idle.Milliseconds(), WaitingFor: r.WaitingFor,
		FilesWaiting: r.FilesWaiting, FilesAbandoned: r.FilesAbandoned, PagesOut: len(r.Pages), LeasesExpired: r.LeasesExpired,
		Paused: r.Paused, Rate: r.Rate, Order: r.Order, Attempts: r.Attempts, BackoffMillis: r.Backoff.Milliseconds(),
		Pages: []pageJSON{},
	}
	if left, obstacle := s.estimate(); obstacle == "" {
		j.SecondsLeft = new(left.Seconds())
	}
	for _, part := range s.Parts {
		j.Containers = append(j.Containers, containerJSON{part.Container, part.Acknowledged, part.Left, figures.PercentDone(part)})
	}
	for _, page := range r.Pages {
		j.Pages = append(j.Pages, pageJSON{page.Ticket, page.Records, page.First, page.Last, page.Out.Milliseconds(), page.LeaseLeft.Milliseconds()})
	}
	return j
}
