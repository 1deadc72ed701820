package actor

import (
	"slices"

	"example.com/auxdb/actor/internal/sweep"
	"example.com/auxdb/actor/table"
	"example.com/auxdb/proto"
)

// ContainerBytes is what a container costs beside its records: mostly the
// goroutine's stack and the mailbox.
const ContainerBytes = 6 << 10

// A State is all that the map knows of one container. It is for one goroutine
// at a time.
type State struct {
	container uint64
	changed   uint64 // the sequence number of the last op that changed a record
	records   table.Table
	sweeps    []*sweep.Share
}

// NewState returns an empty container. Once it holds records, its generation is
// the one given until an op changes them.
func NewState(container, generation uint64) *State {
	return &State{container: container, changed: generation}
}

// Apply carries out an op and fills in its result. An op on a sweep that is not
// there does nothing.
func (s *State) Apply(op *Op) {
	switch op.Kind {
	case Add:
		if op.Outcome = s.records.Put(op.File, op.Cob); op.Outcome != proto.Unchanged {
			s.noteChange(op)
		}
	case Delete:
		if s.records.Delete(op.File) {
			op.Outcome = proto.Deleted
			s.noteChange(op)
		}
	case Drop:
		op.Dropped, s.records = uint64(s.records.Len()), table.Table{}
		for _, w := range s.sweeps {
			w.NoteDrop()
		}
	default:
		s.applyToSweep(op)
	}
}

func (s *State) noteChange(op *Op) {
	s.changed = max(s.changed, op.Sequence) // recovery may reorder the writes of different files
	for _, w := range s.sweeps {
		w.NoteChange(op.File, op.Outcome)
	}
}

func (s *State) sweep(name string) *sweep.Share {
	for _, w := range s.sweeps {
		if w.Name == name {
			return w
		}
	}
	return nil
}

func (s *State) applyToSweep(op *Op) {
	args := op.Sweep
	args.Page = args.Page[:0]
	switch w := s.sweep(args.Name); {
	case w == nil && op.Kind == SweepStart:
		s.sweeps = append(s.sweeps, sweep.NewShare(args.Name, args.From, args.Upto, op.Sequence, &s.records))
	case w == nil:
	case op.Kind == SweepNext:
		args.Page = w.Next(args.Page, args.Limit, op.Sequence)
	case op.Kind == SweepAck:
		args.Stale = !w.Acknowledge(args.Ticket)
	case op.Kind == SweepFirst:
		w.First(args.From, args.Ticket)
	case op.Kind == SweepStep:
		args.Page = w.Apply(args.Page, args.Step, args.Ticket)
	case op.Kind == SweepStop:
		s.sweeps = slices.DeleteFunc(s.sweeps, func(other *sweep.Share) bool { return other == w })
	}
	for i := range args.Page {
		args.Page[i].Container = s.container
	}
}

// Summary returns the container's id, size and generation.
func (s *State) Summary() proto.Container {
	if s.records.Len() == 0 {
		return proto.Container{ID: s.container}
	}
	return proto.Container{ID: s.container, Records: uint64(s.records.Len()), Generation: s.changed}
}

// Get returns a file's cob.
func (s *State) Get(file proto.Fid) (cob proto.Fid, found bool) { return s.records.Get(file) }

// AppendRange appends the first limit records with files in [from, upto].
func (s *State) AppendRange(dst []proto.Record, from, upto proto.Fid, limit int) []proto.Record {
	return s.records.AppendRange(dst, s.container, from, upto, limit)
}

// Sweeps returns what each sweep covers, and how far it is.
func (s *State) Sweeps() (sweeps []proto.Sweep, progress []proto.SweepStatus) {
	for _, w := range s.sweeps {
		sweeps = append(sweeps, proto.Sweep{Name: w.Name, Container: s.container, From: w.From, Upto: new(w.Upto)})
		acknowledged, left := w.Progress()
		progress = append(progress, proto.SweepStatus{Name: w.Name, Container: s.container, Acknowledged: acknowledged, Left: left})
	}
	return sweeps, progress
}

// Idle reports whether the container has neither records nor sweeps, and so can
// be forgotten.
func (s *State) Idle() bool { return s.records.Len() == 0 && len(s.sweeps) == 0 }

// Copy returns an independent State. It shares the tables until either changes
// them, so it is cheap however many records there are.
func (s *State) Copy() *State {
	copied := &State{container: s.container, changed: s.changed, records: s.records.Copy()}
	for _, w := range s.sweeps {
		copied.sweeps = append(copied.sweeps, w.Copy(&copied.records))
	}
	return copied
}

// Renew gives the container a new generation, for when it leaves the history
// that made it.
func (s *State) Renew(generation uint64) { s.changed = generation }

func (s *State) bytes() int {
	if s.Idle() {
		return 0
	}
	total := ContainerBytes + s.records.Bytes()
	for _, w := range s.sweeps {
		total += w.Bytes()
	}
	return total
}
