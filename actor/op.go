package actor

import "example.com/auxdb/proto"

// A Kind says what an [Op] does. The log stores these values.
type Kind uint8

// The kinds of op. Those from SweepStart on have an Op.Sweep.
const (
	Add Kind = iota + 1
	Delete
	Drop
	SweepStart
	SweepNext
	SweepAck
	SweepStop
	SweepFirst
	SweepStep
)

// An Op is one write to one container and, once applied, its result.
type Op struct {
	proto.Record
	Sequence uint64
	Sweep    *SweepOp
	Dropped  uint64 // the result of Drop
	Kind     Kind
	Outcome  proto.Outcome // the result of Add and Delete; 0 if nothing was there to delete
}

// A SweepOp is the rest of an op on a sweep.
type SweepOp struct {
	Name       string
	From, Upto proto.Fid // for SweepStart; From is also the file of SweepFirst
	Limit      int       // for SweepNext
	Ticket     uint64    // for SweepAck. For SweepFirst and SweepStep, a number that all their containers get alike
	Step       []byte    // for SweepStep: the decision of a [Dispatcher]

	Page  []proto.Record // the result of SweepNext, whose ticket is its Sequence, and of SweepStep
	Stale bool           // the result of SweepAck: this container knows nothing of the ticket
}
