package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"example.com/auxdb/proto"
)

// maxExchanges bounds the callers with requests under way. Others wait.
const maxExchanges = 4096

// A connection is one socket. Callers queue their requests, one goroutine
// writes them out, and another reads the replies, which come in the same order.
// So no caller ever blocks on the socket, and any can leave when its context ends.
type connection struct {
	socket  net.Conn
	slots   chan struct{}
	wake    chan struct{} // tells the writer that there is something in outgoing
	broken  atomic.Bool
	written chan int64 // how many bytes the writer got out, once it has stopped
	raw     syscall.RawConn
	ended   chan struct{}

	mu       sync.Mutex
	outgoing []byte
	queued   int64          // bytes of all requests so far
	direct   int64          // those of them that callers wrote themselves
	writing  bool           // the writer has bytes that are not out yet
	awaited  chan *exchange // in the order of their bytes
}

// An exchange is one caller's requests and their replies. It holds copies, so
// that a caller who leaves shares nothing with the reader.
type exchange struct {
	wire  []byte
	start int64 // of wire in the stream
	calls []proto.Call
	done  chan struct{}

	answered int
	sent     bool // some of wire went out
	err      error
}

var exchanges = sync.Pool{New: func() any { return &exchange{done: make(chan struct{}, 1)} }}

var errBroken = fmt.Errorf("%w: the connection broke", proto.ErrUnavailable)

func newConnection(socket net.Conn, in *proto.Decoder) *connection {
	c := &connection{
		socket:  socket,
		slots:   make(chan struct{}, maxExchanges),
		awaited: make(chan *exchange, maxExchanges),
		wake:    make(chan struct{}, 1),
		written: make(chan int64, 1),
		ended:   make(chan struct{}),
	}
	c.raw, _ = socket.(*net.UnixConn).SyscallConn() // it fails only for a nil socket
	go c.writeRequests()
	go c.readReplies(in)
	return c
}

func (c *connection) usable() bool { return c != nil && !c.broken.Load() }

func (c *connection) close() {
	c.socket.Close()
	<-c.ended
}

// exchange sends calls and waits for their replies. With an error, it says how
// many were answered, and whether the rest may have reached the daemon.
func (c *connection) exchange(ctx context.Context, calls []proto.Call) (answered int, sent bool, err error) {
	select {
	case c.slots <- struct{}{}:
	case <-ctx.Done():
		return 0, false, ctx.Err()
	}
	x := exchanges.Get().(*exchange)
	x.load(calls)
	if !c.enqueue(x) {
		<-c.slots
		return 0, false, errBroken
	}
	select {
	case <-x.done:
	case <-ctx.Done():
		return 0, true, ctx.Err()
	}
	defer exchanges.Put(x)
	for i := range x.answered {
		records := append(calls[i].Records[:0], x.calls[i].Records...)
		calls[i].Reply = x.calls[i].Reply
		calls[i].Records = records
	}
	return x.answered, x.sent, x.err
}

func (x *exchange) load(calls []proto.Call) {
	x.wire, x.answered, x.err = x.wire[:0], 0, nil
	x.calls = slices.Grow(x.calls[:0], len(calls))[:len(calls)]
	for i := range calls {
		request, kept := &calls[i].Request, &x.calls[i]
		x.wire = proto.AppendRequest(x.wire, request)
		kept.Request = proto.Request{Verb: request.Verb, Query: proto.Query{Container: request.Container}}
		if request.Unless != nil {
			kept.Unless = new(*request.Unless)
		}
	}
}

func (c *connection) enqueue(x *exchange) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.broken.Load() {
		return false
	}
	x.start = c.queued
	c.queued += int64(len(x.wire))
	wire := x.wire
	c.awaited <- x // there is room, since x has a slot
	if !c.writing && len(c.slots) == 1 {
		// With nobody to share a write with, waking the writer would only cost time.
		n := c.writeWhatFits(wire)
		c.direct, wire = c.direct+int64(n), wire[n:]
	}
	if len(wire) > 0 {
		c.outgoing, c.writing = append(c.outgoing, wire...), true
		select {
		case c.wake <- struct{}{}:
		default:
		}
	}
	return true
}

// writeWhatFits never waits. It leaves any error for the writer to meet.
func (c *connection) writeWhatFits(wire []byte) (n int) {
	_ = c.raw.Write(func(fd uintptr) bool {
		n, _ = syscall.Write(int(fd), wire)
		return true
	})
	return max(n, 0)
}

func (c *connection) writeRequests() {
	var written int64
	defer func() { c.written <- written }()
	var buf []byte
	for range c.wake {
		c.mu.Lock()
		buf, c.outgoing = c.outgoing, buf[:0]
		c.mu.Unlock()
		if len(buf) == 0 {
			continue
		}
		n, err := c.socket.Write(buf)
		if written += int64(n); err != nil {
			// A daemon that is stopping still answers what it got, so the reader
			// goes on. This makes sure that it comes to an end.
			_ = c.socket.(*net.UnixConn).CloseWrite()
			return
		}
		c.mu.Lock()
		c.writing = len(c.outgoing) > 0
		c.mu.Unlock()
	}
}

func (c *connection) readReplies(in *proto.Decoder) {
	for {
		if err := in.Wait(); err != nil {
			c.end(nil, err)
			return
		}
		select {
		case x := <-c.awaited:
			for ; x.answered < len(x.calls); x.answered++ {
				if err := in.ReadReply(&x.calls[x.answered]); err != nil {
					c.end(x, err)
					return
				}
			}
			c.finish(x)
		default:
			c.end(nil, errors.New("a reply to no request"))
			return
		}
	}
}

func (c *connection) finish(x *exchange) {
	<-c.slots
	x.done <- struct{}{}
}

// end fails the exchange that was being read, if any, and all that wait.
func (c *connection) end(reading *exchange, cause error) {
	defer close(c.ended)
	c.mu.Lock()
	c.broken.Store(true)
	close(c.wake)
	close(c.awaited)
	c.mu.Unlock()
	c.socket.Close()

	err := fmt.Errorf("%w: %w", errBroken, cause)
	if errors.Is(cause, proto.ErrFraming) {
		err = cause // asking again would only get the same
	}
	written := c.direct + <-c.written
	fail := func(x *exchange) {
		x.sent, x.err = x.start < written, err
		c.finish(x)
	}
	if reading != nil {
		fail(reading)
	}
	for x := range c.awaited {
		fail(x)
	}
}
