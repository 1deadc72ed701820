package client_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

const greeting = "OK auxdb 1\n"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A puppet is a daemon whose every reply is the test's, but those to HELLO and PING.
type puppet struct {
	t        *testing.T
	path     string
	listener net.Listener
	requests chan request
}

type request struct {
	line   string
	socket net.Conn
}

func newPuppet(t *testing.T, greeting string) *puppet {
	p := &puppet{t: t, path: socketPath(t), requests: make(chan request, 100)}
	var err error
	p.listener, err = net.Listen("unix", p.path)
	must(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for socket, err := p.listener.Accept(); err == nil; socket, err = p.listener.Accept() {
			running.Go(func() { p.listen(socket, greeting) })
		}
	})
	t.Cleanup(func() {
		p.listener.Close()
		running.Wait()
	})
	return p
}

func (p *puppet) listen(socket net.Conn, greeting string) {
	defer socket.Close()
	for lines := bufio.NewScanner(socket); lines.Scan(); {
		switch lines.Text() {
		case "HELLO":
			_, _ = io.WriteString(socket, greeting)
		case "PING":
			_, _ = io.WriteString(socket, "OK\n")
		default:
			p.requests <- request{lines.Text(), socket}
		}
	}
}

func connect(t *testing.T, options client.Options) (*puppet, *client.Client) {
	p := newPuppet(t, greeting)
	c, err := client.Dial(t.Context(), p.path, options)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	return p, c
}

func (p *puppet) expect(verb string) request {
	p.t.Helper()
	select {
	case r := <-p.requests:
		if !strings.HasPrefix(r.line, verb) {
			p.t.Fatalf("got %q, want %s", r.line, verb)
		}
		return r
	case <-time.After(patience):
		panic("no " + verb + " came")
	}
}

func (r request) reply(text string) { _, _ = io.WriteString(r.socket, text) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requireIs(t *testing.T, err error, kinds ...error) {
	t.Helper()
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Fatalf("got %v, want %v", err, kind)
		}
	}
}

func begin(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	return result
}

func beginWrite(ctx context.Context, c *client.Client) <-chan error {
	return begin(func() error { return c.Delete(ctx, 1, proto.Fid{}) })
}

func beginRead(ctx context.Context, c *client.Client) <-chan error {
	return begin(func() error {
		cob, err := c.Get(ctx, 1, proto.Fid{})
		if err == nil && cob != (proto.Fid{Hi: 1, Lo: 0x23}) {
			return errors.New("wrong cob " + cob.String())
		}
		return err
	})
}

func TestACutOffReadIsRepeatedButAWriteNever(t *testing.T) {
	p, c := connect(t, client.Options{})
	read := beginRead(t.Context(), c)
	first := p.expect("GET")
	write := beginWrite(t.Context(), c)
	p.expect("DEL").socket.Close()
	first.reply("OK 1:2")
	first.socket.Close()

	err := <-write
	if requireIs(t, err, proto.ErrUnknownOutcome); errors.Is(err, proto.ErrUnavailable) {
		t.Errorf("%v also promises that nothing changed", err)
	}
	p.expect("GET").reply("OK 1:23\n")
	must(t, <-read)
	snapshot := begin(func() error { return c.Snapshot(t.Context()) })
	p.expect("SNAPSHOT").reply("OK\n") // and no DEL before it
	must(t, <-snapshot)
}

func TestAPipelineKeepsTheRepliesThatCame(t *testing.T) {
	p, c := connect(t, client.Options{})
	calls := []proto.Call{{Request: proto.Request{Verb: proto.VerbAdd}}, {Request: proto.Request{Verb: proto.VerbDrop}}}
	done := begin(func() error { return c.Do(t.Context(), calls) })
	p.expect("ADD").reply("OK replaced\n")
	p.expect("DROP").socket.Close()
	requireIs(t, <-done, proto.ErrUnknownOutcome)
	if calls[0].Err != nil || calls[0].Outcome != proto.Replaced {
		t.Errorf("the first call got %+v", calls[0].Reply)
	}
}

func TestACallerWhoLeavesDoesNotUpsetTheOrder(t *testing.T) {
	p, c := connect(t, client.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	write := beginWrite(ctx, c)
	p.expect("DEL")
	cancel()
	requireIs(t, <-write, proto.ErrUnknownOutcome, context.Canceled)
	write = beginWrite(t.Context(), c)
	p.expect("DEL").reply("OK deleted\nERR NOTFOUND no\n")
	requireIs(t, <-write, proto.ErrNotFound)
}

func TestCloseEndsTheCallsUnderWay(t *testing.T) {
	p, c := connect(t, client.Options{})
	write := beginWrite(t.Context(), c)
	p.expect("DEL")
	read := beginRead(t.Context(), c)
	p.expect("GET")
	backup := begin(func() error { return c.Backup(t.Context(), io.Discard) })
	p.expect("BACKUP")
	must(t, c.Close())
	requireIs(t, <-write, proto.ErrUnknownOutcome)
	for _, err := range []error{<-read, <-backup, <-beginWrite(t.Context(), c)} {
		requireIs(t, err, proto.ErrClosed)
	}
}

func TestTheWaitForADaemonIsBounded(t *testing.T) {
	p, c := connect(t, client.Options{ReconnectWait: 20 * time.Millisecond})
	read := beginRead(t.Context(), c)
	pending := p.expect("GET")
	p.listener.Close()
	pending.socket.Close()
	requireIs(t, <-read, proto.ErrUnavailable)
	requireIs(t, <-beginWrite(t.Context(), c), proto.ErrUnavailable) // never sent, so its outcome is known
	_, err := client.Dial(t.Context(), p.path, client.Options{})
	requireIs(t, err, proto.ErrUnavailable, os.ErrNotExist)
}

func TestABackupThatIsCutShortFails(t *testing.T) {
	p, c := connect(t, client.Options{})
	backup := begin(func() error { return c.Backup(t.Context(), io.Discard) })
	r := p.expect("BACKUP")
	r.reply("DATA 2\nab")
	r.socket.Close()
	requireIs(t, <-backup, proto.ErrUnavailable)
}

func TestDialRefusesAnotherProtocol(t *testing.T) {
	for greeting, want := range map[string]string{"OK auxdb 2\n": "speaks protocol 2", "-ERR unknown command\r\n": "no greeting"} {
		_, err := client.Dial(t.Context(), newPuppet(t, greeting).path, client.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %q: %v", greeting, err)
		}
	}
}
