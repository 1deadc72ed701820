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
	for {
		found, err := t.search(list, from, 1)
		if err != nil {
			return nil, err
		}
		if c := t.listed(k, files(found.heads)); c != nil || found.ended {
			return c, nil
		}
		from, _ = found.last.Next()
	}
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
	found, err := t.search(listQueue, from, r.level)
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
	if c = t.listed(takeFiles, filesOf(found.heads)); c == nil {
		goOn()
		return new(choice), nil
	}
	c.taken = goOn
	return c, nil
}
