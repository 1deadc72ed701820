package server

import (
	"context"
	"errors"
	"math/bits"
	"net"
	"sync"
	"time"

	"example.com/auxdb/proto"
)

// Connections borrow these only while they need them, so an idle one is small.
// Pages are kept by their size, or a small one could pin the buffer of a large one.
var (
	callBuffers = sync.Pool{New: func() any { return new([]proto.Call) }}
	pageBuffers [bits.UintSize]sync.Pool
)

// maxPipelinedCalls bounds the writes that a connection holds back to share a
// sync.
const maxPipelinedCalls = 4096

type connection struct {
	*Server
	socket net.Conn
	out    *proto.Encoder
	held   *[]proto.Call // writes that have been read, but not yet run

	heldBytes int64
	reading   loan          // for the request being read
	holding   loan          // for the held calls, and their page
	hogged    time.Duration // spent waiting for the client since there was no loan

	writeDeadline time.Time
}

func newConnection(s *Server, socket net.Conn) *connection {
	c := &connection{Server: s, socket: socket}
	c.out = proto.NewEncoder(writerFunc(c.write))
	return c
}

func (c *connection) serve(ctx context.Context) {
	// The decoder reads only when it has run dry, which is the moment to run what
	// was held back, and to send the replies.
	var request proto.Request
	var in *proto.Decoder
	defer c.budget.repay(&c.reading)
	defer c.budget.repay(&c.holding)
	in = proto.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if err := errors.Join(c.runHeld(ctx), c.out.Flush()); err != nil {
			return 0, err
		}
		if request.Verb == 0 {
			return c.socket.Read(p)
		}
		if bytes := bodyBytes(request.Verb, in.Announced()); bytes > freeBytes && c.reading.bytes == 0 {
			var err error
			if c.reading, err = c.budget.take(ctx, bytes); err != nil {
				return 0, err
			}
		}
		return c.readWithinRequest(p)
	}))
	for {
		fault := in.ReadRequest(&request)
		if _, refused := errors.AsType[proto.Code](fault); fault != nil && !refused {
			return // all that came whole was answered before the read that failed
		}
		if c.handle(ctx, &request, fault) != nil {
			return
		}
		if errors.Is(fault, proto.ErrFraming) {
			c.options.Logger.Debug("closing a connection", "cause", fault)
			if c.out.Flush() == nil {
				linger(c.socket)
			}
			return
		}
	}
}

func (c *connection) handle(ctx context.Context, request *proto.Request, fault error) error {
	c.holding.add(c.reading)
	c.reading = loan{}
	if fault != nil {
		if err := c.runHeld(ctx); err != nil {
			return err
		}
		return c.reply(&proto.Call{Request: *request, Reply: proto.Reply{Err: fault}})
	}
	pageBytes := int64(request.PageSize()) * itemBytes
	largePage := request.Verb.IsPaged() && pageBytes > freeBytes
	if !request.Verb.IsWrite() || largePage && !c.borrow(pageBytes) {
		err := c.runHeld(ctx)
		if err == nil && largePage {
			c.holding, err = c.budget.take(ctx, pageBytes)
		}
		if err != nil {
			return err
		}
	}
	if c.held == nil {
		c.held = callBuffers.Get().(*[]proto.Call)
	}
	*c.held = append(*c.held, proto.Call{Request: *request})
	// A call that may bring a page ends the run, so only one page is held at a time.
	c.heldBytes += requestBytes(request)
	if request.Verb.IsWrite() && !request.Verb.IsPaged() && len(*c.held) < maxPipelinedCalls && c.mayHold() {
		return nil
	}
	if !request.Verb.IsPaged() {
		return c.runHeld(ctx)
	}
	pool := &pageBuffers[bits.Len(uint(request.PageSize()-1))]
	page, found := pool.Get().(*[]proto.Record)
	if !found {
		page = new([]proto.Record)
	}
	defer pool.Put(page)
	return c.runHeldInto(ctx, page)
}

// mayHold reports whether there is memory to go on gathering writes. If not, they
// just share fewer syncs.
func (c *connection) mayHold() bool {
	lacking := c.heldBytes - freeBytes - c.holding.bytes
	return lacking <= 0 || c.borrow(lacking+freeBytes)
}

func (c *connection) borrow(bytes int64) bool {
	more, ok := c.budget.try(bytes, c.holding.bytes+bytes > largeBytes)
	c.holding.add(more)
	return ok
}

func (c *connection) repay() {
	c.budget.repay(&c.holding)
	if c.heldBytes = 0; c.reading.bytes == 0 {
		c.hogged = 0
	}
}

func (c *connection) runHeld(ctx context.Context) error {
	if c.held == nil {
		c.repay() // for a request that was refused
		return nil
	}
	return c.runHeldInto(ctx, new([]proto.Record))
}

// runHeldInto runs and answers the held calls. The last may use page.
func (c *connection) runHeldInto(ctx context.Context, page *[]proto.Record) (err error) {
	calls := *c.held
	last := &calls[len(calls)-1]
	switch last.Verb {
	case proto.VerbBackup:
		last.Err = c.m.BackupInFormat(ctx, c.out, max(last.Format, 1)) // the first release asks for no format, and reads only its own
	case proto.VerbStats:
		last.Stats, last.Err = c.Stats(ctx)
	default:
		last.Records = *page
		if last.Verb.IsWrite() && c.holding.bytes == 0 && ctx.Err() == nil {
			_ = c.m.Do(context.Background(), calls) // too small to be worth abandoning, and so can be quicker
		} else {
			_ = c.m.Do(ctx, calls) // each call has its own error
		}
		*page = last.Records
	}
	if err = ctx.Err(); err == nil {
		for i := range calls {
			err = c.reply(&calls[i])
		}
	}
	clear(calls)
	*c.held = calls[:0]
	callBuffers.Put(c.held)
	c.held = nil
	c.repay()
	return err
}

func (c *connection) reply(call *proto.Call) error {
	c.count(call)
	return c.out.WriteReply(call)
}
