package client

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"example.com/auxdb/proto"
)

// gatherBytes is about how much of small requests goes into one system call.
const gatherBytes = 64 << 10

// A connection is one socket. Callers queue their exchanges, one goroutine
// writes them out, and another reads the replies, which come in the same order.
// So no caller ever blocks on the socket, and any can leave when its wait ends.
//
// The socket is written under the lock, and without waiting. So a caller who
// leaves knows just what has gone out, and takes the rest along.
type connection struct {
	socket *net.UnixConn
	raw    syscall.RawConn
	wake   chan struct{} // tells the writer to take over
	broken atomic.Bool
	ended  chan struct{}

	strays atomic.Int64 // exchanges with writes that may run, whose callers have left

	mu       sync.Mutex
	unsent   []*exchange // the first may be partly out
	awaited  []*exchange // those that are out, in part or whole
	writing  bool        // the writer has taken over
	shut     error       // why no more goes out
	gathered []byte
}

var (
	errBroken = fmt.Errorf("%w: the connection broke", proto.ErrUnavailable)
	errCut    = fmt.Errorf("%w when another caller left in mid-request", errBroken) // no fault of the daemon's
)

// newConnection sets heard at each reply.
func newConnection(socket *net.UnixConn, in *proto.Decoder, heard *atomic.Bool) *connection {
	c := &connection{socket: socket, wake: make(chan struct{}, 1), ended: make(chan struct{})}
	c.raw, _ = socket.SyscallConn() // it fails only for a nil socket
	go func() {
		defer close(c.ended)
		var writer sync.WaitGroup
		writer.Go(c.writeRequests)
		c.end(c.readReplies(in, heard))
		writer.Wait()
	}()
	return c
}

func (c *connection) usable() bool { return c != nil && !c.broken.Load() }

func (c *connection) pending() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.unsent) + len(c.awaited)
}

func (c *connection) close() {
	c.socket.Close()
	<-c.ended
}

func (c *connection) enqueue(x *exchange) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.broken.Load() {
		return c.shut
	}
	c.unsent = append(c.unsent, x)
	if c.writing {
		return nil
	}
	done := false
	if len(c.awaited) == 0 {
		// With nobody to share a write with, waking the writer would only cost time.
		_ = c.raw.Control(func(fd uintptr) { done = c.writeWhatFits(fd) })
	}
	if !done {
		c.writing = true
		c.wake <- struct{}{}
	}
	return nil
}

func (c *connection) writeRequests() {
	write := func(fd uintptr) bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.writing = !c.writeWhatFits(fd)
		return !c.writing
	}
	for range c.wake {
		runtime.Gosched()      // callers whose replies came together get to send together
		_ = c.raw.Write(write) // it fails only once the socket is closed
	}
}

// writeWhatFits returns false if the socket is full.
func (c *connection) writeWhatFits(fd uintptr) bool {
	for len(c.unsent) > 0 && c.shut == nil {
		switch n, err := syscall.Write(int(fd), c.nextBytes()); {
		case err == nil:
			c.advance(n)
		case errors.Is(err, syscall.EAGAIN):
			return false
		case !errors.Is(err, syscall.EINTR):
			c.shutOutput(errBroken)
		}
	}
	return true
}

func (c *connection) nextBytes() []byte {
	if x := c.unsent[0]; len(c.unsent) == 1 || len(x.wire)-x.out >= gatherBytes {
		return x.wire[x.out:]
	}
	c.gathered = c.gathered[:0]
	for _, x := range c.unsent {
		rest := x.wire[x.out:]
		if c.gathered = append(c.gathered, rest[:min(len(rest), gatherBytes)]...); len(c.gathered) >= gatherBytes {
			break
		}
	}
	return c.gathered
}

func (c *connection) advance(written int) {
	whole := 0
	for written > 0 {
		x := c.unsent[whole]
		if x.out == 0 {
			c.awaited = append(c.awaited, x)
		}
		n := min(written, len(x.wire)-x.out)
		if x.out, written = x.out+n, written-n; x.out == len(x.wire) {
			whole++
		}
	}
	c.unsent = slices.Delete(c.unsent, 0, whole)
}

// shutOutput half-closes. The daemon answers the requests that it got whole, and
// then closes, so the reader goes on and comes to an end.
func (c *connection) shutOutput(cause error) {
	if c.shut == nil {
		c.shut = cause
		_ = c.socket.CloseWrite() // if this fails, so does reading
	}
}

// withdraw keeps the rest of x from going out. If some has, nothing can follow.
func (c *connection) withdraw(x *exchange) {
	if i := slices.Index(c.unsent, x); i >= 0 {
		if c.unsent = slices.Delete(c.unsent, i, i+1); x.out > 0 {
			c.shutOutput(errCut)
		}
	}
}

// abandon lets the caller of x leave, unless its result is already there.
func (c *connection) abandon(x *exchange, writes bool) (left, sent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if x.finished {
		return false, false
	}
	if c.withdraw(x); x.out == 0 {
		x.place.release()
	}
	sent = x.mayRun()
	if x.wire = nil; sent && writes {
		x.stray = make(chan struct{})
		c.strays.Add(1)
	}
	return true, sent
}

// lastStray returns a channel that is closed once the present strays are settled, or nil.
func (c *connection) lastStray() <-chan struct{} {
	if c.strays.Load() == 0 {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, x := range slices.Backward(c.awaited) {
		if x.stray != nil {
			return x.stray
		}
	}
	return nil
}

// readReplies returns the error that ends the connection.
func (c *connection) readReplies(in *proto.Decoder, heard *atomic.Bool) error {
	for {
		if err := in.Wait(); err != nil {
			return err
		}
		x := c.oldest()
		if x == nil {
			return errors.New("a reply to no request")
		}
		for ; x.answered < len(x.calls); x.answered++ {
			if err := in.ReadReply(&x.calls[x.answered]); err != nil {
				return err
			}
			if !heard.Load() {
				heard.Store(true)
			}
		}
		c.mu.Lock()
		if x.out < len(x.wire) {
			c.withdraw(x) // the daemon did not wait for its end
		}
		c.finishOldest()
		c.mu.Unlock()
	}
}

func (c *connection) oldest() *exchange {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.awaited) == 0 {
		return nil
	}
	return c.awaited[0]
}

func (c *connection) finishOldest() {
	x := c.awaited[0]
	if c.awaited[0] = nil; len(c.awaited) == 1 {
		c.awaited = c.awaited[:0] // so that a lone caller allocates nothing
	} else {
		c.awaited = c.awaited[1:]
	}
	if x.stray != nil {
		c.strays.Add(-1)
		close(x.stray)
	}
	x.finish()
}

// end fails all exchanges that are left.
func (c *connection) end(cause error) {
	defer c.socket.Close() // which waits for the writer, so not under the lock
	err := fmt.Errorf("%w: %w", errBroken, cause)
	if errors.Is(cause, proto.ErrFraming) {
		err = cause // asking again would only get the same
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.broken.Store(true)
	c.shutOutput(fmt.Errorf("%w: %s", errBroken, cause.Error())) // for what has not gone out, and so can be tried again
	close(c.wake)
	for _, x := range c.unsent {
		if x.out == 0 {
			x.err = c.shut
			x.finish()
		}
	}
	for c.unsent = nil; len(c.awaited) > 0; c.finishOldest() {
		c.awaited[0].sent, c.awaited[0].err = c.awaited[0].mayRun(), err
	}
}
