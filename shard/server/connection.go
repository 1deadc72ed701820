package server

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"example.com/auxdb/proto"
)

const lingerTime = time.Second

// Connections borrow these only while they need them, so an idle one is small.
var (
	callBuffers = sync.Pool{New: func() any { return new([]proto.Call) }}
	pageBuffers = sync.Pool{New: func() any { return new([]proto.Record) }}
)

// maxPipelinedCalls bounds the writes that a connection holds back to share a
// sync.
const maxPipelinedCalls = 4096

type connection struct {
	*Server
	socket net.Conn
	out    *proto.Encoder
	held   *[]proto.Call // writes that have been read, but not yet run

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
	in := proto.NewDecoder(readerFunc(func(p []byte) (int, error) {
		if err := errors.Join(c.runHeld(ctx), c.out.Flush()); err != nil {
			return 0, err
		}
		if request.Verb != 0 { // its first line has been read
			return c.readWithinBatch(p)
		}
		return c.socket.Read(p)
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
	if fault != nil {
		if err := c.runHeld(ctx); err != nil {
			return err
		}
		return c.reply(&proto.Call{Request: *request, Reply: proto.Reply{Err: fault}})
	}
	if !request.Verb.IsWrite() {
		if err := c.runHeld(ctx); err != nil {
			return err
		}
	}
	if c.held == nil {
		c.held = callBuffers.Get().(*[]proto.Call)
	}
	*c.held = append(*c.held, proto.Call{Request: *request})
	// A call that may bring a page ends the run, so only one page is held at a time.
	if request.Verb.IsWrite() && !request.Verb.IsPaged() && len(*c.held) < maxPipelinedCalls {
		return nil
	}
	page := pageBuffers.Get().(*[]proto.Record)
	defer pageBuffers.Put(page)
	return c.runHeldInto(ctx, page)
}

func (c *connection) runHeld(ctx context.Context) error {
	if c.held == nil {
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
		_ = c.m.Do(ctx, calls) // each call has its own error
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
	return err
}

func (c *connection) reply(call *proto.Call) error {
	c.count(call)
	return c.out.WriteReply(call)
}

// readWithinBatch does not wait for ever, since the lines so far take memory.
func (c *connection) readWithinBatch(p []byte) (int, error) {
	if err := c.socket.SetReadDeadline(time.Now().Add(c.options.StallTimeout)); err != nil {
		return 0, err
	}
	n, err := c.socket.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.options.Logger.Warn("dropping a client that does not finish its batch", "waited", c.options.StallTimeout)
	}
	_ = c.socket.SetReadDeadline(time.Time{}) // if this fails, so will the next read
	return n, err
}

func (c *connection) write(p []byte) (int, error) {
	if time.Until(c.writeDeadline) < c.options.StallTimeout { // moving it is not free, so it moves in steps
		c.writeDeadline = time.Now().Add(c.options.StallTimeout + c.options.StallTimeout/64)
		if err := c.socket.SetWriteDeadline(c.writeDeadline); err != nil {
			return 0, err
		}
	}
	n, err := c.socket.Write(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.options.Logger.Warn("dropping a client that does not read its replies", "waited", c.options.StallTimeout)
	}
	return n, err
}

// closeRead ends a connection's input. On a Unix socket, what has arrived can
// still be read, and the client's further writes fail, so it knows exactly
// which requests will be answered.
func closeRead(socket net.Conn) {
	if unix, ok := socket.(*net.UnixConn); !ok || unix.CloseRead() != nil {
		_ = socket.SetReadDeadline(time.Now())
	}
}

// linger discards input for a moment before a close. A client that is still
// writing would otherwise get an error of its own, and never read ours.
func linger(socket net.Conn) {
	if half, ok := socket.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_ = socket.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.Copy(io.Discard, socket)
	}
}

type (
	readerFunc func([]byte) (int, error)
	writerFunc func([]byte) (int, error)
)

func (f readerFunc) Read(p []byte) (int, error)  { return f(p) }
func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
