package sweep

import (
	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// The sources of a page. Each returns nil if it has no file that can go out now.

func (t *taking) firstFiles() (*choice, error) {
	if t.v.first == 0 {
		return nil, nil
	}
	return t.firstNotOut(takeFiles, proto.Fid{}, cobsOf, listing(func(s *Share) *table.Table { return &s.line }))
}

func (t *taking) returnedFiles() (*choice, error) {
	if t.v.returned == 0 {
		return nil, nil
	}
	return t.firstNotOut(takeFiles, proto.Fid{}, filesOf, listing(func(s *Share) *table.Table { return &s.returned.Table }))
}

func (t *taking) changedFiles() (*choice, error) {
	if t.v.behind == 0 {
		return nil, nil
	}
	behind := listing(func(s *Share) *table.Table { return &s.queue.behind.Table })
	if c, err := t.firstNotOut(takeBehind, t.v.behindFrom, filesOf, behind); c != nil || err != nil || t.v.behindFrom == (proto.Fid{}) {
		return c, err
	}
	return t.firstNotOut(takeBehind, proto.Fid{}, filesOf, behind)
}

// firstNotOut goes through a listing until it has a page. It passes over only
// files that are out, of which there is a bounded number.
func (t *taking) firstNotOut(k kind, from proto.Fid, files func([]proto.Record) []proto.Fid, list lister) (*choice, error) {
	for stride := t.limit; ; stride = min(2*stride, proto.MaxPageItems) {
		found, err := t.search(list, from, 1, stride)
		if err != nil {
			return nil, err
		}
		if free := t.v.notOut(files(found.heads)); len(free) > 0 {
			free, err = t.fitting(free)
			return listed(k, free), err
		} else if found.ended {
			return nil, nil
		}
		from, _ = found.last.Next()
	}
}

// fitting returns as many of files as make a page. A listing cannot tell: a
// container that joined later owes records of files that it does not list.
func (t *taking) fitting(files []proto.Fid) ([]proto.Fid, error) {
	files = files[:min(len(files), t.limit)]
	if len(files)*len(t.v.containers) <= t.limit {
		return files, nil
	}
	_, queued, err := survey(t.h, func(s *Share, queued *[]bool) {
		*queued = make([]bool, len(files))
		for i, file := range files {
			(*queued)[i] = s.queue.has(file)
		}
	})
	if err != nil {
		return nil, err
	}
	records := 0
	for i := range files {
		for _, by := range queued {
			if by[i] {
				records++
			}
		}
		if records > t.limit {
			return files[:max(i, 1)], nil
		}
	}
	return files, nil
}

// A ranking is how far a pass by the worst has come. It goes through the range
// once for each number of owed records that files have, the highest first. So it
// keeps no list, and after a restart or a JOIN it simply starts over.
type ranking struct {
	containers int // for which it was begun; 0 in file order
	level      int // the number that is being looked for
	from       proto.Fid
	next       int // the highest number below level that was met
	searching  bool
}

func (t *taking) passFiles() (*choice, error) {
	v, r := t.v, &t.ranking
	if v.ahead == 0 || v.settings.Order != proto.WorstFirst {
		*r = ranking{level: 1}
	} else if r.containers != len(v.containers) {
		*r = ranking{containers: len(v.containers), level: len(v.containers)}
	}
	if v.ahead == 0 {
		return nil, nil
	}
	from := later(r.from, v.cursor)
	found, err := t.search(listQueue, from, r.level, t.limit)
	if err != nil {
		return nil, err
	}
	var c *choice
	if from == v.cursor && found.below == 0 {
		// Nothing was passed over, so the cursor can follow, which needs no memory.
		c = &choice{step: step{kind: takePass, first: from, last: found.last}}
		if found.ended {
			c.last = v.upto
		}
		c.files = v.outBetween(from, &c.last)
		return c, nil
	}
	goOn := func() {
		r.next, r.searching = max(r.next, found.below), true
		if r.from, _ = found.last.Next(); found.ended {
			r.level, r.next, r.from = max(r.next, 1), 0, proto.Fid{}
		}
	}
	if c = listed(takeFiles, v.notOut(filesOf(found.heads))); c == nil {
		goOn()
		return new(choice), nil
	}
	c.taken = goOn
	return c, nil
}
