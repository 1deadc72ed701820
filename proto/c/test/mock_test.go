package test

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const greeting = "OK auxdb 1\n"

// startMock calls answer with the first line of each request, and hangs up if that
// returns false. Otherwise it keeps a connection until the test ends, even past its EOF.
func startMock(t *testing.T, answer func(c *net.UnixConn, request string) bool) (socket string) {
	socket = filepath.Join(socketDir(t), "sock")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	serve := func(c *net.UnixConn) {
		defer c.Close()
		for lines := bufio.NewScanner(c); lines.Scan(); {
			request, body := lines.Text(), 0
			for _, _ = fmt.Sscanf(request, "BATCH %d", &body); body > 0 && lines.Scan(); {
				body--
			}
			if !answer(c, request) {
				return
			}
		}
		<-t.Context().Done()
	}
	go func() {
		for {
			c, err := listener.AcceptUnix()
			if err != nil {
				return
			}
			go serve(c)
		}
	}()
	return socket
}

func send(c *net.UnixConn, reply string) bool {
	_, err := io.WriteString(c, reply)
	return err == nil
}

func rows(head string, words ...uint64) string {
	reply := []byte(head)
	for _, word := range words {
		reply = binary.LittleEndian.AppendUint64(reply, word)
	}
	return string(reply)
}

// A rig is the scenario driver, talking to a mock daemon that has a script of replies.
type rig struct {
	t      *testing.T
	driver program

	mu       sync.Mutex
	script   []string // the last is given again and again; one that ends in hangUp is followed by that
	requests []string
}

const hangUp = "<hang up>"

func newRig(t *testing.T, b *build) *rig {
	r := &rig{t: t}
	r.driver = startProgram(t, b.program(t, "driver"), startMock(t, func(c *net.UnixConn, request string) bool {
		if request == "HELLO" {
			return send(c, greeting)
		}
		r.mu.Lock()
		reply, last := strings.CutSuffix(r.script[0], hangUp)
		r.script, r.requests = r.script[min(1, len(r.script)-1):], append(r.requests, request)
		r.mu.Unlock()
		return send(c, reply) && !last
	}))
	return r
}

func (p program) ask(command string) string {
	p.say(command)
	p.lines.Scan()
	return p.lines.Text()
}

// try runs commands on a new handle, and checks how the last one's answer begins.
// It returns the requests that they made.
func (r *rig) try(commands, want string, replies ...string) []string {
	r.t.Helper()
	if !strings.HasPrefix(commands, "open") {
		commands = "open 120000 0; " + commands
	}
	r.mu.Lock()
	r.script, r.requests = replies, nil
	r.mu.Unlock()
	got := ""
	for command := range strings.SplitSeq(commands, "; ") {
		got = r.driver.ask(command)
		for strings.HasPrefix(command, "open") && strings.Contains(got, "no answer") { // a short timeout on a busy machine
			got = r.driver.ask(command)
		}
	}
	if !strings.HasPrefix(got+"\n", want) {
		r.t.Errorf("%s, with the replies %.200q:\n got %q\nwant %q", commands, replies, got, want)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.requests
}

const (
	scan    = "iter 5 1:0 9:0 2 0; next"
	commit  = "begin; tx-add 1 1:1 2:2; tx-del 1 1:2; commit"
	garbled = "error garbled "
	unknown = "error unknown the write may or may not have happened: "
)

// exchanges have a right reply to each kind of call, and some wrong ones.
var exchanges = []struct {
	commands, reply, answer string
	writes                  bool
	wrong                   []string
}{
	{"add 1 1:1 2:2", "OK added\n", "ok", true, []string{"OK\n", "OK deleted\n", "OK added twice\n", "OK 1:1\n", "PAGE 0 0 end\n"}},
	{"del 1 1:1", "OK deleted\n", "ok", true, []string{"OK added\n"}},
	{"drop 1", "OK 12\n", "ok 12", true, []string{"OK\n", "OK -1\n", "OK 18446744073709551616\n"}},
	{commit, "OK 1 0 0 1 0\n", "ok", true, []string{"OK 1 0 0 0 0\n", "OK 1 1\n", "OK 18446744073709551615 3 0 0 0\n"}},
	{"take s 2 1000", "PAGE 1 7 more\n5 1:1 2:22\n", "ok 5 1:1 2:22", true, []string{"OK\n", "OK wait\n", "PAGE 1 7 more\n1:1 2:2\n", "PAGE 257 7 more\n" + strings.Repeat("5 1:1 2:2\n", 257)}},
	{"get 1 1:1", "OK 43:12\n", "ok 43:12", false, []string{"OK\n", "OK 43\n", "OK 43:\n", "OK 43:1g\n", "OK 43:1\x00\n", "OK 1:10000000000000000\n"}},
	{"count 1", "OK 12 34\n", "ok 12", false, []string{"OK 12\n", "OK a b\n"}},
	{"check s 1:1", "OK done\n", "ok done", false, []string{"OK\n", "OK don\n"}},
	{"containers", "PAGE 2 9 end\n1 2 3\n4 55 6\n", "ok 1=2 4=55", false, []string{"PAGE 2 9 end\n4 5 6\n1 2 3\n", "PAGE 0 9 more\n"}},
	{scan, "PAGE 1 9 end\n1:1 2:22\n", "ok 5 1:1 2:22", false, []string{
		"OK same\n", "PAGE 0 9 more\n", "PAGE 1 9 maybe\n1:1 2:2\n", "PAGE 1 9 end\n1:1\n", "PAGE 1 9 end\n\n",
		"PAGE 2 9 end\n1:1 2:2\n1:1 2:2\n", "PAGE 1 9 end\n0:1 2:2\n", "PAGE 1 9 end\n9:1 2:2\n", "PAGE 3 9 end\n1:1 2:2\n1:2 2:2\n1:3 2:2\n",
	}},
	{scan, rows("ROWS 1 9 end\n", 1, 1, 2, '\n'), "ok 5 1:1 2:a", false, []string{
		rows("ROWS 2 9 end\n", 1, 2, 0, 0, 1, 1, 0, 0), rows("ROWS 3 9 end\n", 1, 1, 0, 0, 1, 2, 0, 0, 1, 3, 0, 0), "ROWS 576460752303423488 9 end\n",
	}},
	{"iter-map - - 2 0; next", rows("ROWS 1 9 end\n", 5, 1, 1, 2, 2), "ok 5 1:1 2:2", false, []string{rows("ROWS 2 9 end\n", 5, 1, 1, 0, 0, 4, 2, 2, 0, 0)}},
}

// wrongForAll includes replies that have no end, for which the library must not wait.
var wrongForAll = []string{
	"\n", "OKAY\n", "ERR\n", "\x00\xff\n", "PAGE 65537 1 end\n", "PAGE -1 1 end\n", "PAGE 18446744073709551617 1 end\n",
	"OK " + strings.Repeat("1", 100_000), "PAGE 1 1 end\n" + strings.Repeat("1", 100_000),
}

func TestRepliesThatAreCutShortOversizedOrGarbled(t *testing.T) {
	underEachSanitizer(t, func(t *testing.T, b *build) {
		r := newRig(t, b)
		for _, x := range exchanges {
			answer, failure := x.answer+"\n", garbled
			if x.writes {
				failure = unknown
			}
			for n := range len(x.reply) {
				want, tries := answer, 2
				if x.writes {
					want, tries = unknown, 1
				}
				if requests := r.try(x.commands, want, x.reply[:n]+hangUp, x.reply); len(requests) != tries {
					t.Errorf("after %q, the requests were %q", x.reply[:n], requests)
				}
			}
			again := x.commands
			if strings.HasSuffix(again, "next") {
				again = "next" // the iterator is where it was
			}
			for _, wrong := range append(x.wrong, wrongForAll...) {
				r.try(x.commands, failure, wrong)
				r.try(x.commands+"; "+again, answer, wrong+hangUp, x.reply)
			}
		}
		r.try("containers", garbled, "PAGE 65536 1 end\n"+strings.Repeat(strings.Repeat("1", 999)+"\n", 17_000))
		r.try("open 200 0; get 1 1:1", "error unsent ", "OK 43"+hangUp)
		r.try("get 1 1:1; get 1 1:2", "ok 2:2\n", "OK 1:1\nOK 6:66\n", "OK 2:2\n")
		r.try(scan+"; next", garbled, "PAGE 1 9 more\n1:1 2:2\n")
		r.try("take s 2 1000", garbled, "PAGE 0 0 end\n", "PAGE 1 0 end\nid 7\n")
		r.try("take s 2 1000", "wait\n", "PAGE 0 0 end\n", "PAGE 3 0 end\nleft 1\nnovelty a b\nfiles_abandoned 0\n")
	})
}

func TestRefusalsHaveTheirErrnoAndMessage(t *testing.T) {
	t.Parallel()
	r := newRig(t, memorySanitizer)
	for code, kind := range map[string]string{
		"NOTFOUND": "notfound", "SYNTAX": "syntax", "LIMIT": "limit", "EXISTS": "exists", "STALE": "stale",
		"STORAGE": "storage", "CLOSED": "unsent", "NEW": "garbled NEW",
	} {
		for _, commands := range []string{"get 1 1:1", "del 1 1:1", commit} {
			r.try(commands, "error "+kind+" 100%s ?why\n", "ERR "+code+" 100%s \x1bwhy\n")
		}
	}
	r.try(scan, garbled, "ERR NOTFOUND which is not the end\n")
}

func TestWritesAreRepeatedOnlyUnderTheOption(t *testing.T) {
	t.Parallel()
	r := newRig(t, memorySanitizer)
	const open, page = "open 120000 1; ", "PAGE 1 7 more\n5 1:1 2:2\n"
	r.try(open+"add 1 1:1 2:2", "ok\n", hangUp, "OK unchanged\n")
	r.try(open+commit, "ok\n", hangUp, "OK 0 0 1 0 1\n")
	r.try(open+"del 1 1:1", "ok\n", hangUp, "ERR NOTFOUND gone\n")
	r.try(open+"take s 1 1000; renew 1000", "ok\n", page, hangUp, "OK\n")
	r.try(open+"take s 1 1000; ack", "ok\n", page, hangUp, "OK\n")
	r.try(open+"add 1 1:1 2:2", unknown+"full\n", hangUp, "ERR LIMIT full\n")
	r.try(open+"drop 1", unknown, hangUp, "OK 0\n")
	r.try(open+"take s 1 1000", unknown, hangUp, page)
	r.try(open+"stop s", unknown, hangUp, "OK\n")
}

func TestScansAskForBinaryUntilThatIsRefused(t *testing.T) {
	t.Parallel()
	requests := newRig(t, memorySanitizer).try("iter 5 - - 1 0; next; next", "ok 5 1:2 2:2\n",
		"ERR SYNTAX no such option\n", "PAGE 1 9 more\n1:1 2:2\n", "PAGE 1 9 end\n1:2 2:2\n")
	if got, want := strings.Join(requests, "; "), "ENUM 5 FROM 0:0 LIMIT 1 BINARY; ENUM 5 FROM 0:0 LIMIT 1; ENUM 5 AFTER 1:1 LIMIT 1"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAPeerThatDoesNotGreetCannotBeReached(t *testing.T) {
	t.Parallel()
	for reply, want := range map[string]string{
		"OK auxdb 2\n": "another version", "220 mail\n": "garbled", "ERR LIMIT too many\n": "too many", "OK auxdb 1": "broke",
	} {
		socket := startMock(t, func(c *net.UnixConn, _ string) bool { send(c, reply); return false })
		driver := startProgram(t, memorySanitizer.program(t, "driver"), socket)
		if got := driver.ask("open 120000 0"); !strings.HasPrefix(got, "error unsent ") || !strings.Contains(got, want) {
			t.Errorf("after %q: %s", reply, got)
		}
		driver.finish()
	}
}

// The mock never closes the connection of a write that has timed out, which a daemon
// does once it has run that write.
func TestAWriteWaitsForOneThatTimedOut(t *testing.T) {
	t.Parallel()
	const grace = 250 * time.Millisecond // half the timeout
	var greeted atomic.Pointer[time.Time]
	var adds atomic.Int64
	driver := startProgram(t, memorySanitizer.program(t, "driver"), startMock(t, func(c *net.UnixConn, request string) bool {
		if request == "HELLO" {
			greeted.Store(new(time.Now()))
			return send(c, greeting)
		}
		n := adds.Add(1)
		if waited := time.Since(*greeted.Load()); n == 2 && waited < grace {
			t.Errorf("the second write came after only %v", waited)
		}
		return n == 1 || send(c, "OK added\n")
	}))
	until := func(command, want string) {
		for got := ""; !strings.HasPrefix(got, want); {
			if got = driver.ask(command); got == "" {
				t.Fatalf("%s never gave %q", command, want)
			}
		}
	}
	until("open 500 0", "ok")
	until("add 1 1:1 1:1", unknown)
	until("add 1 1:1 2:2", "ok")
	driver.finish()
}

func TestSlowScansHoldUpNoWrite(t *testing.T) {
	underEachSanitizer(t, func(t *testing.T, b *build) {
		scanning, released := make(chan struct{}, 10), make(chan struct{})
		socket := startMock(t, func(c *net.UnixConn, request string) bool {
			verb, _, _ := strings.Cut(request, " ")
			if verb == "ENUM" {
				scanning <- struct{}{}
				<-released
			}
			return send(c, map[string]string{"HELLO": greeting, "ADD": "OK added\n", "GET": "OK 1:1\n", "ENUM": "ROWS 0 0 end\n"}[verb])
		})
		runCase(t, b, "mock_slow_scans", socket, func(action string) uint64 {
			if action == "await scan" {
				await(t, scanning)
			} else {
				close(released)
			}
			return 0
		})
	})
}

func await[T any](t *testing.T, from <-chan T) (value T) {
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("the request never came")
	}
	return value
}

func TestALateReplyIsNotTakenForAnother(t *testing.T) {
	needLong(t)
	t.Parallel()
	batches := make(chan *net.UnixConn, 3)
	socket := startMock(t, func(c *net.UnixConn, request string) bool {
		if request == "HELLO" {
			return send(c, greeting)
		}
		batches <- c
		return true
	})
	var c *net.UnixConn
	runCase(t, memorySanitizer, "mock_late_reply", socket, func(action string) uint64 {
		switch action {
		case "await batch":
			c = await(t, batches)
		case "answer batch":
			send(c, "OK 1 0 0 0 0\n")
		default:
			send(c, "ERR LIMIT too late\nOK 1 0 0 0 0\n")
		}
		return 0
	})
}

func TestABrokenPipeRaisesNoSignal(t *testing.T) {
	t.Parallel()
	socket := startMock(t, func(c *net.UnixConn, _ string) bool { return c.CloseRead() == nil && send(c, greeting) })
	runCase(t, memorySanitizer, "mock_broken_pipe", socket, nil)
}
