// Package server serves a map on a socket, in auxdb's line protocol.
//
// Each connection has one goroutine, which reads all the requests that have
// arrived, runs them, and writes their replies. So pipelined writes share a
// sync, and a client that stalls holds up only itself.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// Defaults of [Options].
const (
	DefaultMaxConnections = 4096
	DefaultStallTimeout   = 5 * time.Minute
)

const (
	// shutdownGrace is how long clients get to read their last replies.
	shutdownGrace = 5 * time.Second

	acceptRetry = 50 * time.Millisecond

	// maxRefusing bounds the connections past the limit that are given time to
	// read their refusal.
	maxRefusing = 64
)

// Options tune a Server. The zero value of each field is its default.
type Options struct {
	// MaxConnections is how many are served at once. Further ones get ERR LIMIT.
	MaxConnections int

	// StallTimeout is how long a client may leave a reply unread, or a batch
	// unfinished, before it is disconnected. A connection
	// that is merely idle stays.
	StallTimeout time.Duration

	// Logger hears of refused and dropped connections, and of a lost socket.
	// The default is silence.
	Logger *slog.Logger
}

// A Server serves one Map, on any number of listeners.
type Server struct {
	m       *shard.Map
	options Options

	budget               *budget
	refusing             chan struct{}
	connections, refused atomic.Int64
	socketsLost          atomic.Int64
	requests, failures   [math.MaxUint8 + 1]atomic.Uint64 // by verb; 0 is for unknown ones
}

// New returns a Server for m. The caller still owns m, and closes it once Serve
// has returned.
func New(m *shard.Map, options Options) *Server {
	options.MaxConnections = cmp.Or(options.MaxConnections, DefaultMaxConnections)
	options.StallTimeout = cmp.Or(options.StallTimeout, DefaultStallTimeout)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	return &Server{m: m, options: options, budget: newBudget(), refusing: make(chan struct{}, maxRefusing)}
}

// Serve accepts connections until ctx ends or the listener is closed. It then
// closes the listener, answers the requests that clients have already sent,
// giving them five seconds to take the replies, and returns. Only a sync that hangs
// holds it up for longer, as it does the map's Close. The error is nil if it was
// ctx that ended.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	var served sync.WaitGroup
	draining, drain := context.WithCancel(ctx)
	working, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	context.AfterFunc(draining, func() { listener.Close() })
	if kept, ok := listener.(*keptListener); ok {
		served.Go(func() { kept.watch(draining, s.options.Logger, &s.socketsLost) })
	}

	err := s.accept(draining, listener, func(socket net.Conn) {
		if s.connections.Add(1) > int64(s.options.MaxConnections) {
			s.connections.Add(-1)
			s.refuse(socket, &served)
			return
		}
		served.Go(func() {
			defer socket.Close()
			defer s.connections.Add(-1)
			defer context.AfterFunc(draining, func() { closeRead(socket) })()
			defer context.AfterFunc(working, func() { socket.Close() })()
			own, done := context.WithCancel(working) // or all would contend for one Done channel
			defer done()
			newConnection(s, socket).serve(own)
		})
	})
	drain()
	listener.Close() // so that a socket file is gone when Serve returns
	defer time.AfterFunc(shutdownGrace, abort).Stop()
	served.Wait()
	return err
}

// accept outlasts errors such as running out of descriptors.
func (s *Server) accept(ctx context.Context, listener net.Listener, handle func(net.Conn)) error {
	failing := false
	for {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			failing = false
			handle(socket)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			if !failing {
				s.options.Logger.Error("cannot accept connections; retrying", "cause", err)
			}
			failing = true
			time.Sleep(acceptRetry)
		}
	}
}

func (s *Server) refuse(socket net.Conn, served *sync.WaitGroup) {
	if n := s.refused.Add(1); n&(n-1) == 0 { // ever more rarely
		s.options.Logger.Warn("connection refused: too many", "limit", s.options.MaxConnections, "refused_so_far", n)
	}
	out := proto.NewEncoder(socket)
	err := proto.ErrLimit.Errorf("the daemon serves at most %d connections: share one, or raise --max-connections", s.options.MaxConnections)
	_ = socket.SetWriteDeadline(time.Now().Add(lingerTime))
	_, _ = out.WriteReply(&proto.Call{Reply: proto.Reply{Err: err}}), out.Flush()
	select {
	case s.refusing <- struct{}{}:
		served.Go(func() {
			linger(socket)
			socket.Close()
			<-s.refusing
		})
	default:
		socket.Close()
	}
}
