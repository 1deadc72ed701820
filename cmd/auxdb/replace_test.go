package main

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/proto"
)

func TestReplaceAgreesWithAModel(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	d, model := startDaemon(t), map[proto.Record]proto.Fid{} // the keys have no cob
	for round := range 7 {
		listed, named := map[proto.Record]proto.Fid{}, map[uint64]bool{}
		rows := 1 + random.IntN(6)
		if round%4 == 0 {
			rows = 12_000 // so that the next round deletes several batches
		}
		path := writeListing(t, rows, func(int) proto.Record {
			record := proto.Record{Container: random.Uint64N(4), File: proto.Fid{Lo: random.Uint64N(uint64(rows))}}
			listed[record], named[record.Container] = proto.Fid{Lo: random.Uint64N(2)}, true
			record.Cob = listed[record]
			return record
		})
		args := []string{"import", path, "--replace"}
		if only := slices.Min(slices.Collect(maps.Keys(named))); round%3 == 2 {
			args, named = append(args, "--container", fmt.Sprint(only)), map[uint64]bool{only: true}
		}
		maps.Copy(model, listed)
		before := len(model)
		maps.DeleteFunc(model, func(key proto.Record, _ proto.Fid) bool { _, has := listed[key]; return named[key.Container] && !has })
		var want []byte
		for _, key := range slices.SortedFunc(maps.Keys(model), extsort.Compare) {
			want = proto.Record{Container: key.Container, File: key.File, Cob: model[key]}.AppendLine(want)
		}

		preview, summary := d.mustRun(append(args, "--dry-run")...), d.mustRun(args...)
		if preview != summary+"dry run: nothing was written\n" || !strings.Contains(summary, fmt.Sprintf(", deleted %d\n", before-len(model))) {
			t.Fatalf("round %d: %d records were to go, but\n%s%s", round, before-len(model), preview, summary)
		}
		if d.mustRun("export") != string(want) {
			t.Fatalf("round %d: the map is not the model", round)
		}
	}
}

// beginReplace returns once the command is reading its listing, of file 1:1 on container 5.
func beginReplace(t *testing.T, d *testDaemon) (command *exec.Cmd, listing io.Closer, output *lockedBuffer) {
	command, output = d.pipeline("import", "-", "--replace")
	command.Stdout = output
	stdin, err := command.StdinPipe()
	must(t, err)
	must(t, command.Start())
	_, err = io.WriteString(stdin, strings.Repeat("5 1:1 a:1\n", 30_000)) // more than a pipe holds
	must(t, err)
	return command, stdin, output
}

func TestReplaceKeepsWhatIsWrittenMeanwhile(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	for _, file := range []string{"1:2", "1:3", "1:4"} {
		d.mustRun("add", "5", file, "a:2")
	}
	command, listing, output := beginReplace(t, d)
	d.mustRun("add", "5", "1:2", "b:2")
	d.mustRun("del", "5", "1:3")
	d.mustRun("add", "5", "1:5", "b:5")
	listing.Close()
	must(t, command.Wait())
	if got := d.mustRun("export"); got != "5 1:1 a:1\n5 1:2 b:2\n5 1:5 b:5\n" ||
		!strings.Contains(output.String(), "kept 1 of") || !strings.Contains(output.String(), "deleted 1\n") {
		t.Errorf("the map holds\n%s%s", got, output)
	}
}

func TestReplaceThatIsInterruptedWhileReadingChangesNothing(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.mustRun("add", "5", "1:2", "a:2")
	command, _, output := beginReplace(t, d)
	must(t, command.Process.Signal(syscall.SIGINT))
	_ = command.Wait() // ProcessState has it
	if got := d.mustRun("export"); command.ProcessState.ExitCode() != statusFailure || got != "5 1:2 a:2\n" {
		t.Errorf("%v, %q, and the map holds %q", command.ProcessState, output, got)
	}
}

func TestReplaceDeletesNothingUnlessAllIsAdded(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--max-containers", "9")
	d.mustRun("add", "0", "1:2", "a:2")
	if got := d.run("import", writeListing(t, 16, stripedRecord), "--replace"); got.status != statusFailure || got.stdout != "" {
		t.Errorf("got %+v", got)
	}
	d.mustRun("get", "0", "1:2")
}

func TestReplaceThatIsInterruptedWhileDeletingCanBeRunAgain(t *testing.T) {
	t.Parallel()
	const rows = 160
	d := startDaemon(t)
	d.mustRun("import", writeListing(t, rows, stripedRecord))
	path := writeListing(t, 16, stripedRecord)

	// Each container has 9 records to lose, in a batch of its own. Stall in the third.
	var deletes atomic.Int32
	through := &testDaemon{t: t, socket: relay(t, d.socket, func(request string) bool {
		return !strings.HasPrefix(request, "DEL ") || deletes.Add(1) <= 2*9
	})}
	command, stderr := through.pipeline("import", path, "--replace")
	must(t, command.Start())
	eventually(t, "the third batch is sent", func() bool { return deletes.Load() > 2*9 })
	must(t, command.Process.Signal(syscall.SIGINT))
	_ = command.Wait() // ProcessState has it
	if held := d.mustRun("count"); command.ProcessState.ExitCode() != statusFailure || held != fmt.Sprintln(rows-2*9) ||
		!strings.Contains(stderr.String(), "all 16 records in place, and at least 18 others deleted") {
		t.Errorf("%v, %q, and %q records", command.ProcessState, stderr, held)
	}
	d.mustRun("import", path, "--replace")
	d.mustRun("diff", path)
}

// relay returns a socket that passes each connection's lines on to a daemon, until
// pass refuses one.
func relay(t *testing.T, daemon string, pass func(line string) bool) string {
	listener, err := net.Listen("unix", filepath.Join(shortTempDir(t), "relay"))
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	serve := func(near net.Conn) {
		defer near.Close()
		far, err := net.Dial("unix", daemon)
		if err != nil {
			return
		}
		defer far.Close()
		go func() { _, _ = io.Copy(near, far) }()
		for lines := bufio.NewScanner(near); lines.Scan() && pass(lines.Text()); {
			fmt.Fprintln(far, lines.Text())
		}
		_, _ = io.Copy(io.Discard, near)
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go serve(near)
		}
	}()
	return listener.Addr().String()
}
