package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/auxdb/proto"
)

// borrowAfter is how long a daemon may take to greet a further connection. One
// that is out of descriptors never does, but still serves those that it has.
const borrowAfter = time.Second

// connect returns a seat's connection, or a new one if that is known to be broken.
// If the daemon takes no more, the seat borrows that of another.
func (c *Client) connect(w wait, s *seat) (*connection, error) {
	if conn := s.Load(); conn.usable() {
		return conn, nil
	}
	if err := send(w, c.dialing); err != nil {
		return nil, err
	}
	defer func() { <-c.dialing }()
	if !s.Load().usable() && c.spare.Load().usable() {
		s.Store(c.spare.Swap(nil))
	}
	if conn := s.Load(); conn.usable() {
		return conn, nil
	}
	err := c.dialFor(w, s)
	if conn := c.leastBusy(); err != nil && w.err() == nil && conn != nil {
		s.Store(conn)
	} else if err != nil {
		return nil, err
	}
	return s.Load(), nil
}

// spread tries to give seats that share a connection their own.
func (c *Client) spread(w wait) {
	if send(w, c.dialing) != nil {
		return
	}
	defer func() { <-c.dialing }()
	for i, s := range c.seats {
		conn := s.Load()
		shares := conn.usable() && slices.ContainsFunc(c.seats[:i], func(other *seat) bool { return other.Load() == conn })
		if shares && c.dialFor(w, s) != nil {
			return
		}
	}
}

// dialFor is for the holder of c.dialing.
func (c *Client) dialFor(w wait, s *seat) error {
	if err := w.err(); err != nil {
		return err // Close may be over, and would miss a new connection
	}
	ctx, cancel := w.context()
	defer cancel()
	if c.leastBusy() != nil {
		defer time.AfterFunc(borrowAfter, cancel).Stop()
	}
	socket, in, err := c.dial(ctx)
	if err != nil {
		return w.blame(err)
	}
	if old := s.Swap(newConnection(socket, in, &c.watchdog.heard)); old != nil && !old.usable() {
		old.close()
	}
	return nil
}

func (c *Client) leastBusy() (least *connection) {
	for _, s := range c.seats {
		if conn := s.Load(); conn.usable() && (least == nil || conn.pending() < least.pending()) {
			least = conn
		}
	}
	return least
}

// dial also tells the watchdog of a refusal, or that the daemon is gone. Neither is
// a freeze, which shows as silence or as a full backlog.
func (c *Client) dial(ctx context.Context) (*net.UnixConn, *proto.Decoder, error) {
	socket, in, err := dial(ctx, c.path)
	if err != nil && ctx.Err() == nil && !errors.Is(err, syscall.EAGAIN) {
		c.watchdog.heard.Store(true)
	}
	return socket, in, err
}

// dial connects and says HELLO. That checks the version, and takes the refusal
// of a daemon that is full before any request could be mistaken for its cause.
func dial(ctx context.Context, path string) (*net.UnixConn, *proto.Decoder, error) {
	if strings.HasPrefix(path, "@") {
		path = "./" + path // a file, not an abstract socket
	}
	socket, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", proto.ErrUnavailable, err)
	}
	stop := context.AfterFunc(ctx, func() { socket.Close() })
	in, hello := proto.NewDecoder(socket), proto.Call{Request: proto.Request{Verb: proto.VerbHello}}
	_, _ = socket.Write(proto.AppendRequest(nil, &hello.Request)) // a refusal can be read even if this fails
	err = in.ReadReply(&hello)
	switch {
	case !stop():
		err = fmt.Errorf("%w: no answer from %s", proto.ErrUnavailable, path)
	case err != nil:
		err = fmt.Errorf("%w: no greeting from %s: %w", proto.ErrUnavailable, path, err)
	case hello.Err != nil:
		err = hello.Err
	case hello.N != proto.Version:
		err = fmt.Errorf("the daemon at %s speaks protocol %d, and this client %d", path, hello.N, proto.Version)
	default:
		return socket.(*net.UnixConn), in, nil
	}
	socket.Close()
	return nil, nil, err
}
