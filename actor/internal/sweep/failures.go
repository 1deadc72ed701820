package sweep

import "example.com/auxdb/proto"

// failures is a share's part of the sweep's failed files.
//
// A write to such a file, on any container, makes it plainly owed on all. A share
// cannot reach the others, so it only marks the file as revived. From then on the
// Dispatcher counts it as plainly owed, and logs that before its next page.
type failures struct {
	held    map[proto.Fid]held // the failed files of which this share owes a record
	parked  int
	bytes   int
	watched set // all failed files, whoever owes them
	revived set // those that were written here since

	// What the Dispatcher has yet to look at; not stored. One share's word is enough,
	// so a share that merely watches a file keeps quiet.
	changed set
}

type held struct {
	attempts int
	reason   string
	parked   bool // or else it is queued or out, for another attempt
}

const heldBytes = 80 // beside the reason

func (f *failures) watch(file proto.Fid, revived bool) {
	f.watched.add(file)
	if revived && f.revived.add(file) || !revived && f.revived.Delete(file) {
		f.changed.add(file)
	}
}

// concern reports whether the share holds a part of a failure, or has revived it.
func (f *failures) concern(file proto.Fid) bool {
	_, holds := f.held[file]
	return holds || f.revived.has(file)
}

func (f *failures) hold(file proto.Fid, h held) {
	if f.release(file); f.held == nil {
		f.held = map[proto.Fid]held{}
	}
	f.held[file] = h
	f.changed.add(file)
	if f.bytes += heldBytes + len(h.reason); h.parked {
		f.parked++
	}
}

// release forgets the share's own part in a failure.
func (f *failures) release(file proto.Fid) (wasParked bool) {
	h, found := f.held[file]
	if !found {
		return false
	}
	if delete(f.held, file); len(f.held) == 0 {
		f.held = nil // a map never shrinks
	}
	f.changed.add(file)
	if f.bytes -= heldBytes + len(h.reason); h.parked {
		f.parked--
	}
	return h.parked
}

// unpark reports whether a record was parked, and so needs another place.
func (f *failures) unpark(file proto.Fid) bool {
	h := f.held[file]
	if h.parked {
		f.hold(file, held{h.attempts, h.reason, false})
	}
	return h.parked
}

func (f *failures) noteChange(file proto.Fid, outcome proto.Outcome) {
	if f.watched.Len() == 0 || !f.watched.has(file) {
		return
	}
	if f.release(file); outcome != proto.Deleted && f.revived.add(file) {
		f.changed.add(file)
	}
}

func (f *failures) retry() {
	for file, h := range f.held {
		h.attempts = 0
		f.held[file] = h
		f.changed.add(file)
	}
}

// forgetFailures makes files plainly owed, as far as they are owed.
func (s *Share) forgetFailures(files []proto.Fid) {
	for _, file := range files {
		if s.failures.release(file) {
			s.queue.add(file)
		}
		s.failures.watched.Delete(file)
		if s.failures.revived.Delete(file) {
			s.failures.changed.add(file)
		}
	}
}
