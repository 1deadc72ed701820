package client_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// patience bounds every wait. No test depends on speed.
const patience = time.Minute

// A daemon is a real map and server, whose sockets a test can interfere with.
type daemon struct {
	*shard.Map
	t      testing.TB
	path   string
	server *server.Server

	frozen     sync.RWMutex // while it is locked, the server reads nothing
	loseReply  atomic.Bool  // the next reply but a greeting breaks its connection instead
	replyDelay atomic.Int64 // in nanoseconds, as if each sync took that long
}

func socketPath(t testing.TB) string {
	dir, err := os.MkdirTemp("", "auxdb") // t.TempDir is too long for a socket
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "sock")
}

func startDaemon(t testing.TB, limits shard.Options, options server.Options) *daemon {
	m, err := shard.Open(t.Context(), t.TempDir(), limits)
	must(t, err)
	d := &daemon{Map: m, t: t, path: socketPath(t), server: server.New(m, options)}
	listener, err := net.Listen("unix", d.path)
	must(t, err)
	served := make(chan error)
	go func() { served <- d.server.Serve(t.Context(), tappedListener{listener, d}) }()
	t.Cleanup(func() { must(t, errors.Join(<-served, m.Close())) })
	return d
}

func plainDaemon(t testing.TB) *daemon { return startDaemon(t, shard.Options{}, server.Options{}) }

func (d *daemon) dial(options client.Options) *client.Client {
	c, err := client.Dial(d.t.Context(), d.path, options)
	must(d.t, err)
	d.t.Cleanup(func() { c.Close() })
	return c
}

func (d *daemon) freeze() (thaw func()) {
	d.frozen.Lock()
	thaw = sync.OnceFunc(d.frozen.Unlock)
	d.t.Cleanup(thaw)
	return thaw
}

// stat returns a value of STATS, without using a connection.
func (d *daemon) stat(name string) uint64 {
	stats, err := d.server.Stats(d.t.Context())
	must(d.t, err)
	return stats[name]
}

type tappedListener struct {
	net.Listener
	*daemon
}

func (l tappedListener) Close() error { return l.Listener.Close() }

func (l tappedListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return tappedSocket{socket.(*net.UnixConn), l.daemon}, nil
}

type tappedSocket struct {
	*net.UnixConn
	d *daemon
}

func (s tappedSocket) Read(p []byte) (int, error) {
	n, err := s.UnixConn.Read(p)
	s.d.frozen.RLock()
	defer s.d.frozen.RUnlock()
	return n, err
}

func (s tappedSocket) Write(p []byte) (int, error) {
	if string(p) != greeting && s.d.loseReply.CompareAndSwap(true, false) {
		return 0, io.ErrClosedPipe
	}
	time.Sleep(time.Duration(s.d.replyDelay.Load()))
	return s.UnixConn.Write(p)
}

func fid(n int) proto.Fid { return proto.Fid{Lo: uint64(n)} }

func adds(container uint64, n int) []proto.Write {
	writes := make([]proto.Write, n)
	for i := range writes {
		writes[i].Record = proto.Record{Container: container, File: fid(i), Cob: proto.MaxFid()}
	}
	return writes
}

func errOf[T any](_ T, err error) error { return err }

func within(t testing.TB, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// together runs work on n goroutines, and returns their errors.
func together(n int, work func(i int) error) []error {
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = work(i) })
	}
	running.Wait()
	return errs
}
