package server

import (
	"errors"
	"io"
	"net"
	"os"
	"time"
)

const lingerTime = time.Second

// insist runs a read or a write until it is done, or the client has stalled for
// too long. That is much sooner if it holds memory that others wait for.
func (c *connection) insist(fault string, setDeadline func(time.Time) error, attempt func() error) error {
	for start := time.Now(); ; {
		began, patience := time.Now(), c.options.StallTimeout-time.Since(start)
		if err := setDeadline(began.Add(min(patience, hogTimeout/4))); err != nil {
			return err
		}
		err := attempt()
		if c.reading.bytes+c.holding.bytes > 0 {
			c.hogged += time.Since(began)
		}
		timedOut := errors.Is(err, os.ErrDeadlineExceeded)
		switch {
		case c.hogged >= hogTimeout && c.budget.waiting.Load() > 0:
			c.options.Logger.Warn("dropping a client that "+fault+", while others wait for its memory", "waited", c.hogged)
			return os.ErrDeadlineExceeded
		case timedOut && time.Since(start) >= c.options.StallTimeout:
			c.options.Logger.Warn("dropping a client that "+fault, "waited", time.Since(start))
			return err
		case !timedOut:
			return err
		}
	}
}

// readWithinRequest does not wait for ever, since the lines so far take memory.
func (c *connection) readWithinRequest(p []byte) (n int, err error) {
	err = c.insist("does not finish its batch", c.socket.SetReadDeadline, func() (err error) {
		n, err = c.socket.Read(p)
		return err
	})
	_ = c.socket.SetReadDeadline(time.Time{}) // if this fails, so will the next read
	if err != nil {
		return 0, err // beside bytes, the decoder would go on, and a trickle could never be dropped
	}
	return n, nil
}

func (c *connection) write(p []byte) (n int, err error) {
	err = c.insist("does not read its replies", c.moveWriteDeadline, func() error {
		written, err := c.socket.Write(p[n:])
		n += written
		return err
	})
	return n, err
}

// moveWriteDeadline leaves one that is still a way off, since moving it is not free.
func (c *connection) moveWriteDeadline(deadline time.Time) error {
	if time.Until(c.writeDeadline) > time.Until(deadline)/2 {
		return nil
	}
	c.writeDeadline = deadline
	return c.socket.SetWriteDeadline(deadline)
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
