package server_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// patience bounds every wait. No test depends on speed.
const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// sure is for calls whose failure is not what the test is about.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

// socketPath is short enough for a socket, unlike one in t.TempDir.
func socketPath(t *testing.T) string {
	dir := sure(os.MkdirTemp("", "auxdb"))
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "sock")
}

// A daemon is a Map served on a real socket, until the test ends.
type daemon struct {
	*shard.Map
	t           *testing.T
	dir, socket string
	options     server.Options
	stop        func()
}

func startDaemon(t *testing.T, options server.Options) *daemon {
	d := &daemon{t: t, dir: t.TempDir(), socket: socketPath(t), options: options}
	d.start()
	t.Cleanup(func() { d.stop() })
	return d
}

func (d *daemon) start() {
	d.Map = sure(shard.Open(context.Background(), d.dir, shard.Options{}))
	listener, served := sure(server.Socket{Path: d.socket}.Listen()), make(chan error)
	ctx, cancel := context.WithCancel(context.Background())
	go func() { served <- server.New(d.Map, d.options).Serve(ctx, listener) }()
	d.stop = func() {
		cancel()
		if err := errors.Join(<-served, d.Close()); err != nil {
			d.t.Error(err)
		}
		d.stop = func() {}
	}
}

func (d *daemon) client() *client.Client {
	c := sure(client.Dial(d.t.Context(), d.socket, client.Options{ReconnectWait: patience}))
	d.t.Cleanup(func() { c.Close() })
	return c
}

// A wire is a bare connection.
type wire struct {
	*net.UnixConn
	t  *testing.T
	in *bufio.Reader
}

func (d *daemon) wire() *wire {
	socket := sure(net.Dial("unix", d.socket))
	sure(0, socket.SetDeadline(time.Now().Add(patience)))
	d.t.Cleanup(func() { socket.Close() })
	return &wire{socket.(*net.UnixConn), d.t, bufio.NewReader(socket)}
}

func (w *wire) send(text string) *wire {
	sure(io.WriteString(w, text))
	return w
}

// expect reads a line for each prefix.
func (w *wire) expect(prefixes ...string) *wire {
	w.t.Helper()
	for _, prefix := range prefixes {
		if line, err := w.in.ReadString('\n'); !strings.HasPrefix(line, prefix) || err != nil {
			w.t.Fatalf("got %q, %v; want %q", line, err, prefix)
		}
	}
	return w
}

func (w *wire) expectEnd() {
	w.t.Helper()
	if rest, err := io.ReadAll(w.in); len(rest) > 0 || err != nil {
		w.t.Fatalf("got %.100q, %v; want the connection closed", rest, err)
	}
}

func fid(n uint64) proto.Fid { return proto.Fid{Lo: n} }

// fill adds files 0 to n-1 to container 1.
func (d *daemon) fill(n int) {
	writes := make([]proto.Write, n)
	for i := range writes {
		writes[i].Record = proto.Record{Container: 1, File: fid(uint64(i)), Cob: proto.Fid{Hi: proto.MaxFid().Hi, Lo: 1<<63 | uint64(i)}} // long, and quick to pack
	}
	sure(d.Batch(d.t.Context(), writes))
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
