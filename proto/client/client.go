// Package client talks to an auxdb daemon over its Unix socket.
//
// A [Client] has the same calls as an embedded map: those of [proto.Store], and
// Backup. Share one among goroutines. Their writes are pipelined on one
// connection, where those that travel together share a sync. Calls that may be
// slow go on others, so that they hold nobody up. A Client opens connections as it
// needs them: at most 11, and one more for each Backup under way.
//
// When the daemon restarts, the Client connects again, and repeats the reads
// that were cut off. A write that may have arrived returns
// [proto.ErrUnknownOutcome], unless [Options.RepeatWrites] is set. Such a write may
// still happen, but not after one that the Client begins later. A write that fails
// before it has gone out never will.
package client

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/auxdb/proto"
)

// DefaultReconnectWait is the default of [Options.ReconnectWait].
const DefaultReconnectWait = 10 * time.Second

// Options tune a Client. The zero value of each field is its default.
type Options struct {
	// ReconnectWait is how long a call waits for a daemon that has gone away,
	// before it returns proto.ErrUnavailable. Negative means not at all.
	//
	// It is also how long a daemon may be frozen, answering not even a ping, before
	// the calls that wait for it fail. For that purpose it is at least a second, and
	// negative means the default. A daemon that is only busy is waited for.
	ReconnectWait time.Duration

	// RepeatWrites sends a write again if its connection broke before the reply.
	// Set it only if nobody else writes the caller's records meanwhile, since the
	// repeat would undo that write.
	//
	// It covers Add, Delete and Batch, and NextSweep, RenewSweep and AckSweep. An
	// Outcome or Tally is that of the last try, and a repeated Delete succeeds if
	// the record is gone. If the repeat fails, the outcome stays unknown.
	RepeatWrites bool

	// TextPages asks for pages of records in text, which is slower than binary but
	// can be read in a trace.
	TextPages bool
}

// A Client is a way to a daemon. It is safe for concurrent use.
type Client struct {
	proto.Store

	path     string
	options  Options
	textOnly atomic.Bool // a daemon has refused binary pages

	lanes   [len(laneShapes)]lane
	seats   []*seat       // of all lanes, and spare
	spare   seat          // holds the connection that Dial made, until a lane needs one
	dialing chan struct{} // holds a token while a seat's connection is being changed

	watchdog watchdog
	lifetime context.Context
	end      context.CancelCauseFunc
	running  sync.WaitGroup
}

var errClosed = proto.ErrClosed.Errorf("the client is closed")

// Dial connects to the daemon at a socket path. If none is there, it returns
// proto.ErrUnavailable at once. The context bounds only the connecting.
func Dial(ctx context.Context, path string, options Options) (*Client, error) {
	options.ReconnectWait = cmp.Or(options.ReconnectWait, DefaultReconnectWait)
	c := &Client{path: path, options: options, dialing: make(chan struct{}, 1)}
	c.Store = proto.NewStore(c.runInBinary)
	greeting, cancel := context.WithTimeout(ctx, options.frozenWait())
	defer cancel()
	socket, in, err := dial(greeting, path)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	c.layLanes()
	c.spare.Store(newConnection(socket, in, &c.watchdog.heard))
	c.lifetime, c.end = context.WithCancelCause(context.Background())
	c.startWatchdog()
	return c, nil
}

// Close ends the connections. Writes under way return proto.ErrUnknownOutcome,
// and all other calls proto.ErrClosed.
func (c *Client) Close() error {
	c.end(errClosed)
	c.running.Wait()
	c.dialing <- struct{}{}
	defer func() { <-c.dialing }()
	for _, s := range c.seats {
		if conn := s.Load(); conn != nil {
			conn.close()
		}
	}
	return nil
}
