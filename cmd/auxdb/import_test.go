package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/auxdb/cmd/internal/extsort"
	"example.com/auxdb/cmd/internal/listing"
	"example.com/auxdb/cmd/internal/transfer"
	"example.com/auxdb/proto"
)

// stripedRecord is the i-th cob of files that are striped over 16 containers.
func stripedRecord(i int) proto.Record {
	container, file := uint64(i%16), uint64(i/16)*8
	return proto.Record{
		Container: container,
		File:      proto.Fid{Hi: 0x47 << 56, Lo: file},
		Cob:       proto.Fid{Hi: 0x43<<56 | container<<32, Lo: file},
	}
}

func writeListing(t testing.TB, rows int, row func(int) proto.Record) string {
	return writeListingAs(t, "text", rows, row)
}

func writeListingAs(t testing.TB, formatName string, rows int, row func(int) proto.Record) string {
	format, err := listing.ParseFormat(formatName)
	must(t, err)
	path := filepath.Join(t.TempDir(), "listing")
	file, err := os.Create(path)
	must(t, err)
	defer file.Close()
	out := bufio.NewWriter(file)
	for i := range rows {
		_, _ = out.Write(format.AppendRow(out.AvailableBuffer(), row(i))) // Flush has the error
	}
	must(t, out.Flush())
	return path
}

func (d *testDaemon) mustRun(args ...string) string {
	d.t.Helper()
	got := d.run(args...)
	if got.status != 0 {
		d.t.Fatalf("%v: status %d: %s", args, got.status, got.stderr)
	}
	return got.stdout
}

// pipeline returns a command against the daemon that has not been started.
func (d *testDaemon) pipeline(args ...string) (*exec.Cmd, *lockedBuffer) {
	ctx, cancel := context.WithTimeout(d.t.Context(), patience)
	d.t.Cleanup(cancel)
	command, stderr := exec.CommandContext(ctx, binary, append(args, "--socket", d.socket)...), new(lockedBuffer)
	command.Stderr = stderr
	return command, stderr
}

func TestImportThatIsRefusedPartWayCanBeRunAgain(t *testing.T) {
	t.Parallel()
	const rows = (transfer.ImportBatches + 1) * transfer.ImportBatchWrites
	path := writeListing(t, rows, stripedRecord)
	d := startDaemon(t, "--max-containers", "9")
	got := d.run("import", path)
	held := strings.TrimSpace(d.mustRun("count"))
	if got.status != 3 || got.stdout != "" || held == "0" || !strings.Contains(got.stderr, "--max-containers") ||
		!strings.Contains(got.stderr, "at least "+held+" records") {
		t.Fatalf("with %s records in the map, got %+v", held, got)
	}
	d.kill()
	d.flags = nil
	d.start()
	if summary := d.mustRun("import", path); !strings.HasSuffix(summary, "replaced 0, unchanged "+held+"\n") {
		t.Errorf("got %q", summary)
	}
	d.mustRun("diff", path)
}

func TestImportThatIsInterruptedWhileReadingWritesNothing(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	command, stderr := d.pipeline("import", "-")
	stdin, err := command.StdinPipe()
	must(t, err)
	must(t, command.Start())
	_, err = io.WriteString(stdin, strings.Repeat("5 1:2 3:4\n", 30_000)) // more than a pipe holds, so it is reading
	must(t, err)
	must(t, command.Process.Signal(syscall.SIGINT))
	_ = command.Wait() // ProcessState has it
	if status, held := command.ProcessState.ExitCode(), d.mustRun("count"); status != 3 || held != "0\n" || stderr.String() != "auxdb: interrupted\n" {
		t.Errorf("status %d, %q, and %q records", status, stderr, held)
	}
}

func TestEveryExportFormatRoundTrips(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	word := func() uint64 { return random.Uint64() >> random.IntN(64) }
	records := []proto.Record{{}, {Container: 1<<64 - 1, File: proto.MaxFid(), Cob: proto.MaxFid()}}
	for i := range 1000 {
		records = append(records, proto.Record{Container: 1<<53 + uint64(i%7), File: proto.Fid{Hi: word(), Lo: uint64(i)}, Cob: proto.Fid{Hi: word(), Lo: word()}})
	}
	d := startDaemon(t)
	d.mustRun("import", writeListing(t, len(records), func(i int) proto.Record { return records[i] }))
	var want []byte
	for _, record := range slices.SortedFunc(slices.Values(records), extsort.Compare) {
		want = record.AppendLine(want)
	}
	for _, format := range []string{"text", "csv", "tsv", "jsonl"} {
		path := filepath.Join(t.TempDir(), "exported")
		must(t, os.WriteFile(path, []byte(d.mustRun("export", "--format", format)), 0o600))
		d = startDaemon(t)
		if d.mustRun("import", path); d.mustRun("enum") != string(want) {
			t.Fatalf("the map changed on its way through %s", format)
		}
	}
}

func TestExportIsOnePointAndPipesMayClose(t *testing.T) {
	t.Parallel()
	const rows = 20_000 // far more than a pipe holds
	d := startDaemon(t)
	d.mustRun("import", writeListing(t, rows, stripedRecord))
	begin := func(args ...string) (*exec.Cmd, io.ReadCloser, *lockedBuffer) {
		command, stderr := d.pipeline(args...)
		out, err := command.StdoutPipe()
		must(t, err)
		must(t, command.Start())
		_, err = out.Read(make([]byte, 1))
		must(t, err)
		return command, out, stderr
	}

	for status, args := range [][]string{{"export"}, {"diff", os.DevNull}} {
		command, out, stderr := begin(args...)
		out.Close()
		if _ = command.Wait(); command.ProcessState.ExitCode() != status || stderr.String() != "" {
			t.Errorf("%v into a closed pipe: %v, %q", args, command.ProcessState, stderr)
		}
	}

	command, out, _ := begin("export")
	d.mustRun("drop", "15", "--yes")
	d.stop() // a slow reader has no hold on the daemon
	rest, err := io.ReadAll(out)
	must(t, err)
	must(t, command.Wait())
	if got := strings.Count(string(rest), "\n"); got != rows {
		t.Errorf("exported %d records, want %d", got, rows)
	}
}

// BenchmarkImport compares importing 10 million rows of text with sending the
// same records as pipelined ADDs, and with importing them as JSON Lines, each into
// a new daemon. The ratio of the commands' processor time holds on a busy machine too.
func BenchmarkImport(b *testing.B) {
	const rows = 10_000_000
	timeFilling := func(fill func(*testDaemon)) time.Duration {
		d := startDaemon(b)
		defer d.kill()
		start := time.Now()
		fill(d)
		took := time.Since(start)
		if held := d.mustRun("count"); held != fmt.Sprintln(rows) {
			b.Fatalf("the map holds %s", held)
		}
		return took
	}
	type format struct {
		path      string
		took, cpu time.Duration
	}
	text := &format{path: writeListingAs(b, "text", rows, stripedRecord)}
	jsonl := &format{path: writeListingAs(b, "jsonl", rows, stripedRecord)}
	var adding time.Duration
	for b.Loop() {
		for _, f := range []*format{text, jsonl} {
			f.took += timeFilling(func(d *testDaemon) {
				command, _ := d.pipeline("import", f.path)
				must(b, command.Run())
				f.cpu += command.ProcessState.UserTime() + command.ProcessState.SystemTime()
			})
		}
		adding += timeFilling(func(d *testDaemon) { must(b, addPipelined(d, rows)) })
	}
	b.ReportMetric(float64(b.N*rows)/text.took.Seconds(), "imported/s")
	b.ReportMetric(float64(b.N*rows)/adding.Seconds(), "pipelined/s")
	b.ReportMetric(adding.Seconds()/text.took.Seconds(), "ratio")
	b.ReportMetric(float64(b.N*rows)/jsonl.took.Seconds(), "jsonl/s")
	b.ReportMetric(text.took.Seconds()/jsonl.took.Seconds(), "jsonl/text")
	b.ReportMetric(text.cpu.Seconds()/jsonl.cpu.Seconds(), "jsonl/text-cpu")
}

// addPipelined gives each connection a container, whose files it adds in order.
func addPipelined(d *testDaemon, rows int) error {
	const connections, inFlight = 16, 128
	var group errgroup.Group
	for next := range connections {
		daemon := d.dial()
		group.Go(func() error {
			calls := make([]proto.Call, 0, inFlight)
			for next < rows {
				for calls = calls[:0]; len(calls) < inFlight && next < rows; next += connections {
					record := stripedRecord(next)
					calls = append(calls, proto.Call{Request: proto.Request{
						Verb: proto.VerbAdd, Query: proto.Query{Container: record.Container}, File: record.File, Cob: record.Cob,
					}})
				}
				if err := daemon.Do(d.t.Context(), calls); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}
