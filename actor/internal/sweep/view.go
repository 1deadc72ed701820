package sweep

import (
	"iter"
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
	lease       time.Duration
	size        int
	files       [][]proto.Fid // of each share that has some
	first, last proto.Fid     // of all those
}

func (p *wholePage) add(part *handout) {
	if p.lease, p.size = part.lease, p.size+part.size; len(part.files) == 0 {
		return
	}
	if len(p.files) == 0 || part.files[0].Less(p.first) {
		p.first = part.files[0]
	}
	p.last, p.files = later(p.last, part.files[len(part.files)-1]), append(p.files, part.files)
}

// A glimpse is what a share adds to a view.
type glimpse struct {
	view
	pages   []handout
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
	g.pages = make([]handout, len(s.pages))
	for i, p := range s.pages {
		g.pages[i] = p.handout
	}
	g.changed = s.failures.changed.files(changedAtOnce)
}

// survey has every share fill in its part of an answer, all as of one instant.
func survey[T any](h Host, fill func(*Share, *T)) (containers []uint64, parts []T, err error) {
	// If a container joined meanwhile, the others may be done with what it still owes.
	for now := h.Containers(); len(now) > len(containers) && err == nil; now = h.Containers() {
		containers, parts = now, make([]T, len(now))
		err = h.Visit(containers, func(i int, s *Share) { fill(s, &parts[i]) })
	}
	return containers, parts, err
}

// look returns a view, and brings the Dispatcher up to that instant.
func (d *Dispatcher) look(h Host) (*view, error) {
	var now time.Duration // what was there at the start has waited since then
	if d.acquainted {
		now = h.Now()
	} else if err := recallFailures(h); err != nil {
		return nil, err
	}
	for {
		containers, glimpses, err := survey(h, (*Share).glimpse)
		if err != nil {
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
		for j := range g.pages {
			part := &g.pages[j]
			whole := v.pages[part.ticket]
			if whole == nil {
				whole = &wholePage{files: make([][]proto.Fid, 0, len(glimpses)-i)}
				v.pages[part.ticket] = whole
			}
			whole.add(part)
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

// outWithin yields the files of [first, last] that are in pages, as sorted lists.
func (v *view) outWithin(first, last proto.Fid) iter.Seq[[]proto.Fid] {
	return func(yield func([]proto.Fid) bool) {
		for _, p := range v.pages {
			if last.Less(p.first) || p.last.Less(first) {
				continue
			}
			for _, files := range p.files {
				start, _ := slices.BinarySearchFunc(files, first, proto.Fid.Compare)
				end, found := slices.BinarySearchFunc(files, last, proto.Fid.Compare)
				if found {
					end++
				}
				if start < end && !yield(files[start:end]) {
					return
				}
			}
		}
	}
}

// outBetween returns the files of [first, last] that are in pages, in order. It
// returns at most a page's worth, and then moves last back to the last of them.
func (v *view) outBetween(first proto.Fid, last *proto.Fid) (out []proto.Fid) {
	for files := range v.outWithin(first, *last) {
		if out = append(out, files...); len(out) > 2*proto.MaxPageItems {
			out = firstPageOf(out, last)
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
	sorted, out := distinct(files), map[proto.Fid]bool{}
	for list := range v.outWithin(sorted[0], sorted[len(sorted)-1]) {
		few, many := list, sorted
		if len(few) > len(many) {
			few, many = many, few
		}
		for _, file := range few {
			if contains(many, file) {
				out[file] = true
			}
		}
	}
	return slices.DeleteFunc(files, func(file proto.Fid) bool { return out[file] })
}
