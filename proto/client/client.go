// Package client talks to an auxdb daemon over its Unix socket.
//
// [Dial] returns a [Client], with the calls of an embedded map: [proto.Store] and
// Backup. Share one among goroutines. Their calls are pipelined on a single
// connection, where writes that travel together share a sync.
//
// When the daemon restarts, the Client connects again, and repeats the reads
// that were cut off. It never repeats a write that may have arrived, since
// another writer could have changed that record meanwhile: such a write returns
// [proto.ErrUnknownOutcome], and the caller decides.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"example.com/auxdb/proto"
)

// DefaultReconnectWait is the default of [Options.ReconnectWait].
const DefaultReconnectWait = 10 * time.Second

const (
	firstRetry   = 2 * time.Millisecond
	slowestRetry = 200 * time.Millisecond
)

// Options tune a Client. The zero value of each field is its default.
type Options struct {
	// ReconnectWait is how long a call waits for a daemon that has gone away,
	// before it returns proto.ErrUnavailable. Negative means not at all.
	ReconnectWait time.Duration

	// TextPages asks for pages of records in text, which is slower than binary but
	// can be read in a trace.
	TextPages bool
}

// A Client is a connection to a daemon. It is safe for concurrent use.
type Client struct {
	proto.Store

	textOnly atomic.Bool // a daemon has refused binary pages

	path    string
	options Options
	current atomic.Pointer[connection]
	dialing chan struct{} // holds a token while current is being replaced

	lifetime context.Context
	cancel   context.CancelFunc
}

var errClosed = proto.ErrClosed.Errorf("the client is closed")

// Dial connects to the daemon at a socket path. If none is there, it returns
// proto.ErrUnavailable at once. The context bounds only the connecting.
func Dial(ctx context.Context, path string, options Options) (*Client, error) {
	options.ReconnectWait = cmp.Or(options.ReconnectWait, DefaultReconnectWait)
	c := &Client{path: path, options: options, dialing: make(chan struct{}, 1)}
	c.Store = proto.NewStore(c.runInBinary)
	c.lifetime, c.cancel = context.WithCancel(context.Background())
	if _, err := c.connect(ctx); err != nil {
		c.cancel()
		return nil, err
	}
	return c, nil
}

// Close ends the connection. Writes under way return proto.ErrUnknownOutcome,
// and all other calls proto.ErrClosed.
func (c *Client) Close() error {
	c.cancel()
	c.dialing <- struct{}{}
	defer func() { <-c.dialing }()
	c.current.Load().close()
	return nil
}

// Backup writes one consistent point of the whole map to sink. It has a
// connection of its own, so other calls go on meanwhile.
func (c *Client) Backup(ctx context.Context, sink io.Writer) error {
	ctx, cancel := c.whileOpen(ctx)
	defer cancel()
	socket, in, err := dial(ctx, c.path)
	if err != nil {
		return cmp.Or(c.endOf(ctx), err)
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	for _, format := range []int{2, 0} { // the first release knows no formats, and refuses before it sends anything
		if _, err = socket.Write(proto.AppendRequest(nil, &proto.Request{Verb: proto.VerbBackup, Format: format})); err == nil {
			err = in.ReadBackup(sink)
		}
		if !errors.Is(err, proto.ErrSyntax) {
			break
		}
	}
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: the backup was cut short", proto.ErrUnavailable)
	}
	if err != nil {
		return cmp.Or(c.endOf(ctx), err)
	}
	return nil
}

// whileOpen returns a context that also ends when the Client is closed.
func (c *Client) whileOpen(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if c.lifetime.Err() != nil {
		cancel() // AfterFunc would take a moment
	}
	stop := context.AfterFunc(c.lifetime, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// run carries out calls for the Store, over as many connections as it takes.
func (c *Client) run(ctx context.Context, calls []proto.Call) {
	var deadline time.Time
	for pause := firstRetry; ; pause = min(2*pause, slowestRetry) {
		answered, sent := 0, false
		conn, err := c.connect(ctx)
		if err == nil {
			if answered, sent, err = conn.exchange(ctx, calls); err == nil {
				return
			}
		}
		if calls = calls[answered:]; deadline.IsZero() {
			deadline = time.Now().Add(c.options.ReconnectWait)
		}
		// The very first retry is free: the daemon may be back already.
		patient := pause == firstRetry || time.Now().Before(deadline)
		if !patient || !errors.Is(err, proto.ErrUnavailable) || sent && hasWrite(calls) {
			fail(calls, sent, err)
			return
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		case <-c.lifetime.Done():
		}
	}
}

func hasWrite(calls []proto.Call) bool {
	for i := range calls {
		if calls[i].Verb.IsWrite() {
			return true
		}
	}
	return false
}

func fail(calls []proto.Call, sent bool, cause error) {
	for i := range calls {
		switch {
		case !sent || !calls[i].Verb.IsWrite():
			calls[i].Err = cause
		case errors.Is(cause, context.Canceled) || errors.Is(cause, context.DeadlineExceeded):
			calls[i].Err = fmt.Errorf("%w: %w", proto.ErrUnknownOutcome, cause)
		default: // not wrapped, since its kind would promise that nothing changed
			calls[i].Err = fmt.Errorf("%w: %s", proto.ErrUnknownOutcome, cause.Error())
		}
	}
}

// connect returns a connection that is not known to be broken.
func (c *Client) connect(ctx context.Context) (*connection, error) {
	if conn := c.current.Load(); conn.usable() {
		return conn, nil
	}
	ctx, cancel := c.whileOpen(ctx)
	defer cancel()
	select {
	case c.dialing <- struct{}{}:
		defer func() { <-c.dialing }()
	case <-ctx.Done():
		return nil, c.endOf(ctx)
	}
	if conn := c.current.Load(); conn.usable() {
		return conn, nil
	}
	socket, in, err := dial(ctx, c.path)
	if err != nil {
		return nil, cmp.Or(c.endOf(ctx), err)
	}
	conn := newConnection(socket, in)
	if old := c.current.Swap(conn); old != nil {
		old.close()
	}
	return conn, nil
}

// endOf says why a context from whileOpen has ended, if it has.
func (c *Client) endOf(ctx context.Context) error {
	if c.lifetime.Err() != nil {
		return errClosed
	}
	return ctx.Err()
}
