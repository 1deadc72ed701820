package sweep

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"example.com/auxdb/proto"
)

// A view is the whole sweep at one instant, as far as that takes no search.
type view struct {
	containers []uint64
	id         uint64
	from, upto proto.Fid
	settings   proto.SweepSettings

	acknowledged, left             uint64
	first, returned, ahead, behind int       // queued records
	cursor, behindFrom             proto.Fid // where the pass and the changed files go on

	pages map[uint64]*wholePage
}

type wholePage struct {
	lease time.Duration
	size  int
	files [][]proto.Fid // of each share that has some
}

func (p *wholePage) has(file proto.Fid) bool {
	return slices.ContainsFunc(p.files, func(files []proto.Fid) bool { return contains(files, file) })
}

// A glimpse is what a share adds to a view.
type glimpse struct {
	view
	pages   []page
	changed []proto.Fid
}

// changedAtOnce bounds the failed files that one visit looks at.
const changedAtOnce = 4096

func (s *Share) glimpse(g *glimpse) {
	q := &s.queue
	g.view = view{
		id: s.started, from: s.From, upto: s.Upto, settings: s.settings,
		first: s.first.Len(), returned: s.returned.Len(), ahead: q.ahead, behind: q.behind.Len(),
		cursor: q.cursor, behindFrom: q.behindFrom,
	}
	g.acknowledged, g.left = s.Progress()
	for _, p := range s.pages {
		g.pages = append(g.pages, page{ticket: p.ticket, lease: p.lease, size: p.size, files: p.files})
	}
	g.changed = s.failures.changed.files(changedAtOnce)
}

// look returns a view, and brings the Dispatcher up to that instant.
func (d *Dispatcher) look(h Host) (*view, error) {
	var now time.Duration // what was there at the start has waited since then
	if d.acquainted {
		now = h.Now()
	}
	for {
		containers := h.Containers()
		glimpses := make([]glimpse, len(containers))
		if err := h.Visit(containers, func(i int, s *Share) { s.glimpse(&glimpses[i]) }); err != nil {
			return nil, err
		}
		i := slices.IndexFunc(glimpses, func(g glimpse) bool { return len(g.changed) > 0 })
		if i < 0 {
			v := viewOf(containers, glimpses)
			d.noteLeases(v, now)
			d.pace.note(h.Now(), v.acknowledged, len(v.pages) > 0)
			d.acquainted = true
			return v, nil
		}
		if err := d.deriveFailures(h, containers, glimpses[i].changed, now); err != nil {
			return nil, err
		}
	}
}

func viewOf(containers []uint64, glimpses []glimpse) *view {
	g := &glimpses[0]
	v := &view{containers: containers, id: g.id, from: g.from, upto: g.upto, settings: g.settings, cursor: g.upto, pages: map[uint64]*wholePage{}}
	for i := range glimpses {
		g = &glimpses[i]
		v.id, v.acknowledged, v.left = min(v.id, g.id), v.acknowledged+g.acknowledged, v.left+g.left
		v.first, v.returned, v.ahead, v.behind = v.first+g.first, v.returned+g.returned, v.ahead+g.ahead, v.behind+g.behind
		if v.behindFrom = later(v.behindFrom, g.behindFrom); g.ahead > 0 && g.cursor.Less(v.cursor) {
			v.cursor = g.cursor
		}
		for _, p := range g.pages {
			whole := cmp.Or(v.pages[p.ticket], &wholePage{lease: p.lease})
			if whole.size += p.size; len(p.files) > 0 {
				whole.files = append(whole.files, p.files)
			}
			v.pages[p.ticket] = whole
		}
	}
	return v
}

func (d *Dispatcher) noteLeases(v *view, now time.Duration) {
	maps.DeleteFunc(d.leases, func(ticket uint64, _ *lease) bool { return v.pages[ticket] == nil })
	for ticket, p := range v.pages {
		if d.leases[ticket] == nil {
			d.leases[ticket] = &lease{now, now + p.lease}
		}
	}
}

// outBetween returns the files of [first, last] that are in pages, in order. It
// returns at most a page's worth, and then moves last back to the last of them.
func (v *view) outBetween(first proto.Fid, last *proto.Fid) (out []proto.Fid) {
	for _, p := range v.pages {
		for _, files := range p.files {
			start, _ := slices.BinarySearchFunc(files, first, proto.Fid.Compare)
			for ; start < len(files) && !last.Less(files[start]); start++ {
				out = append(out, files[start])
			}
			if len(out) > 2*proto.MaxPageItems {
				out = firstPageOf(out, last)
			}
		}
	}
	return firstPageOf(out, last)
}

func firstPageOf(files []proto.Fid, last *proto.Fid) []proto.Fid {
	if files = distinct(files); len(files) > proto.MaxPageItems {
		files, *last = files[:proto.MaxPageItems], files[proto.MaxPageItems-1]
	}
	return files
}

// notOut removes the files that are in pages.
func (v *view) notOut(files []proto.Fid) []proto.Fid {
	if len(files) == 0 {
		return nil
	}
	low, high := slices.MinFunc(files, proto.Fid.Compare), slices.MaxFunc(files, proto.Fid.Compare)
	for _, p := range v.pages {
		for _, out := range p.files {
			if !high.Less(out[0]) && !out[len(out)-1].Less(low) {
				files = slices.DeleteFunc(files, func(file proto.Fid) bool { return contains(out, file) })
			}
		}
	}
	return files
}
