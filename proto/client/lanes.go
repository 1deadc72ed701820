package client

import (
	"sync/atomic"

	"example.com/auxdb/proto"
)

// The daemon answers a connection in order, and a read on it ends the run of
// writes that share a sync. So calls are sorted into lanes by what they wait for,
// and each lane has connections of its own.
type laneKind int

const (
	writeLane  laneKind = iota // writes of records
	lookupLane                 // reads that are answered at once
	pageLane                   // pages of records, up to the default size
	readLane                   // other reads
	stepLane                   // all else that writes: steps of sweeps, large batches, writes among reads
	choreLane                  // reads that may take minutes
)

// A shared lane pipelines its callers on one connection. In the others, a call
// has a connection to itself until its reply has come, even if its caller has left.
var laneShapes = [...]struct {
	connections int
	sharedBytes int // the most of one caller, so that it holds up no other; 0 if not shared
}{
	writeLane:  {1, 512 << 10},
	lookupLane: {1, 32 << 10},
	pageLane:   {1, 32 << 10},
	readLane:   {3, 0},
	stepLane:   {3, 0},
	choreLane:  {2, 0},
}

// Sizes are those of [sizeOf]. A request is encoded only once its lane has
// admitted it, so these bound what a Client holds, however many callers wait.
const (
	sharedLaneBytes = 16 << 20
	tokenBytes      = 4 << 10
	pieceBytes      = 8 << 20 // a longer pipeline goes in pieces
)

// sizeOf is the most that a call takes on the wire and in an exchange.
func sizeOf(call *proto.Call) int {
	const callBytes, writeBytes, failureBytes, containerBytes = 512, 96, 240, 21
	size := callBytes + len(call.Writes)*writeBytes
	if args := call.SweepArgs; args != nil {
		size += len(args.Failed)*failureBytes + len(args.Containers)*containerBytes
	}
	return size
}

func laneOf(call *proto.Call) laneKind {
	switch call.Verb {
	case proto.VerbAdd, proto.VerbDel, proto.VerbBatch, proto.VerbDrop:
		return writeLane
	case proto.VerbGet, proto.VerbCount, proto.VerbPing, proto.VerbHello:
		return lookupLane
	case proto.VerbEnum, proto.VerbMap:
		if call.PageSize() <= proto.DefaultPageSize {
			return pageLane
		}
	case proto.VerbSnapshot, proto.VerbScrub:
		return choreLane
	}
	if call.Verb.IsWrite() {
		return stepLane
	}
	return readLane
}

// firstPiece returns the calls that travel together. A chore travels alone, since
// the replies before it would wait for it.
func firstPiece(calls []proto.Call) []proto.Call {
	size := 0
	for i := range calls {
		if size += sizeOf(&calls[i]); size > pieceBytes || laneOf(&calls[i]) == choreLane {
			return calls[:max(i, 1)]
		}
	}
	return calls
}

func laneFor(piece []proto.Call) (kind laneKind, bytes int) {
	kind, mixed := laneOf(&piece[0]), false
	for i := range piece {
		bytes, mixed = bytes+sizeOf(&piece[i]), mixed || laneOf(&piece[i]) != kind
	}
	switch most := laneShapes[kind].sharedBytes; {
	case !mixed && (most == 0 || bytes <= most):
		return kind, bytes
	case hasWrite(piece):
		return stepLane, bytes
	}
	return readLane, bytes
}

type lane struct {
	seats  []seat
	shared bool
	tokens chan struct{} // those that are taken: one for each tokenBytes if shared, or else for each seat
	turn   chan struct{} // held while taking several, or two callers could each get half
}

// A seat is a lane's place for a connection.
type seat struct {
	atomic.Pointer[connection]
	taken atomic.Bool
}

// A place is what a lane has granted to one exchange.
type place struct {
	lane   *lane
	seat   *seat
	tokens int
}

func (c *Client) layLanes() {
	for kind, shape := range laneShapes {
		l, tokens := &c.lanes[kind], shape.connections
		shared := shape.sharedBytes > 0
		if shared {
			tokens = sharedLaneBytes / tokenBytes
		}
		*l = lane{make([]seat, shape.connections), shared, make(chan struct{}, tokens), make(chan struct{}, 1)}
		for i := range l.seats {
			c.seats = append(c.seats, &l.seats[i])
		}
	}
	c.seats = append(c.seats, &c.spare)
}

func (l *lane) admit(w wait, bytes int) (place, error) {
	p, needed := place{lane: l, seat: &l.seats[0]}, 1
	if l.shared && bytes > tokenBytes {
		if err := send(w, l.turn); err != nil {
			return place{}, err
		}
		defer func() { <-l.turn }()
		needed += bytes / tokenBytes
	}
	for ; p.tokens < needed; p.tokens++ {
		if err := send(w, l.tokens); err != nil {
			l.giveBack(p.tokens)
			return place{}, err
		}
	}
	// The first seat that is free, so that a lone caller needs only one connection.
	for i := 1; !l.shared && !p.seat.taken.CompareAndSwap(false, true); i++ {
		p.seat = &l.seats[i%len(l.seats)]
	}
	return p, nil
}

func (l *lane) giveBack(tokens int) {
	for range tokens {
		<-l.tokens
	}
}

func (p place) release() {
	if !p.lane.shared {
		p.seat.taken.Store(false)
	}
	p.lane.giveBack(p.tokens)
}

// awaitStrays waits for the writes whose callers have left them on connections
// other than next. One of those could otherwise undo the write that is about to go.
func (c *Client) awaitStrays(w wait, next *connection) error {
	for _, s := range c.seats {
		if conn := s.Load(); conn != nil && conn != next {
			if settled := conn.lastStray(); settled != nil {
				if err := receive(w, settled); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
