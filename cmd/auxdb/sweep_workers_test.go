package main

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// addFiles puts the files from first up to, but not including, end on a container,
// and returns their lines.
func addFiles(t *testing.T, index *client.Client, container, first, end uint64) (lines []string) {
	var writes []proto.Write
	for file := first; file < end; file++ {
		record := proto.Record{Container: container, File: proto.Fid{Hi: 0x47 << 56, Lo: file}, Cob: proto.Fid{Hi: container, Lo: file}}
		writes, lines = append(writes, proto.Write{Record: record}), append(lines, string(record.AppendLine(nil)))
	}
	_, err := index.Batch(t.Context(), writes)
	must(t, err)
	return lines
}

func sortedLines(text string) []string { return slices.Sorted(strings.Lines(text)) }

func TestANodeIsRepairedButForItsBadFiles(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	index := d.dial()
	lines := slices.Concat(addFiles(t, index, 3, 0, 400), addFiles(t, index, 5, 200, 600), addFiles(t, index, 11, 300, 700), addFiles(t, index, 2, 0, 700))
	const bad = `4700000000000000:(7|8|64|c8|12c|15e|190|1f4|258|2bb) `
	// Pages are held up halfway, until the fourth device has joined.
	script := `page=$(cat)
		case $page in *:1c2\ *) echo >halfway; until test -e go; do sleep 0.01; done; esac
		if echo "$page" | grep -Eq '` + bad + `'; then echo too few units >&2; exit 9; fi
		echo "$page"`
	a := startAgent(t, d, t.TempDir(), script, "--container", "3,11", "--workers", "8", "--worst-first", "--keep-going",
		"--timeout", "10m", "--page", "64", "--attempts", "2", "--backoff", "10ms")
	a.awaitLine("halfway")
	_, err := index.JoinSweep(t.Context(), "s", 2)
	must(t, err)
	a.letGo()
	a.requireExit(statusNegative, "10 files are abandoned")

	good := slices.DeleteFunc(slices.Sorted(slices.Values(lines)), regexp.MustCompile(bad).MatchString)
	repaired, summary, _ := strings.Cut(a.stdout.String(), "sweep s: ")
	if got := sortedLines(repaired); !slices.Equal(got, good) {
		t.Errorf("got %d records, want each of the %d good ones once", len(got), len(good))
	}
	if want := fmt.Sprintf("%d done, %d failed, %[2]d left", len(good), len(lines)-len(good)); !strings.HasPrefix(summary, want) {
		t.Errorf("got %q, want %q", summary, want)
	}
	var failed string
	for f, err := range index.SweepFailures(t.Context(), "s") {
		must(t, err)
		failed += fmt.Sprintln(f.File, f.Attempts, map[bool]string{true: "abandoned"}[f.Abandoned], f.Reason)
	}
	if !regexp.MustCompile(`^(` + bad + `2 abandoned exit status 9: too few units\n){10}$`).MatchString(failed) {
		t.Errorf("want the ten bad files, got:\n%s", failed)
	}
}

func TestRunsOfOneNameShareTheWorkAndTearNoLine(t *testing.T) {
	t.Parallel()
	d, dir := startDaemon(t), t.TempDir()
	lines := addFiles(t, d.dial(), 5, 0, 30)
	// No page ends until six are out, and each line is written in two pieces around that.
	script := `read -r c rest; printf '%s ' $c; echo >>began; until test $(wc -l <began) -ge 6; do sleep 0.01; done; echo "$rest"`
	var repaired string
	for _, a := range []*testAgent{startAgent(t, d, dir, script, "--workers", "3", "--page", "1"), startAgent(t, d, dir, script, "--workers", "3", "--page", "1")} {
		a.requireExit(statusSuccess, "0 left")
		own, _, _ := strings.Cut(a.stdout.String(), "sweep s: ")
		repaired += own
	}
	if slices.Sort(lines); !slices.Equal(sortedLines(repaired), lines) {
		t.Errorf("want each record once, got:\n%s", repaired)
	}
}

func TestOnePassWaitsForThePagesOfADeadRun(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 4)
	dead := startAgent(t, d, t.TempDir(), "cat >page; exec "+longerThanPatience, "--page", "1")
	orphan := dead.awaitLine("page")
	dead.signal(syscall.SIGKILL)
	a := startAgent(t, d, t.TempDir(), "cat; echo >ready", "--page", "1", "--one-pass", "--workers", "2")
	a.awaitLine("ready")
	addFiles(t, d.dial(), 5, 10, 20) // which must not take the orphan's place in the pass
	if a.requireExit(statusSuccess, "4 done, 0 failed, 10 left"); !strings.Contains(a.stdout.String(), orphan) {
		t.Errorf("%q was left out:\n%s", orphan, a.stdout.String())
	}
}

func TestACommandWhosePageIsTakenBackIsKilled(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	a := startAgent(t, d, t.TempDir(), "test -e ready || { echo >ready; exec "+longerThanPatience+"; }")
	a.awaitLine("ready")
	returnPages(t, d.dial())
	a.requireExit(statusSuccess, "was taken back")
	requireSweepAt(t, d, 3, 0)
}

func TestARunChangesOnlyTheSettingsThatItIsGiven(t *testing.T) {
	t.Parallel()
	d := daemonToSweep(t, 3)
	index := d.dial()
	startAgent(t, d, t.TempDir(), "false", "--worst-first", "--attempts", "7", "--backoff", "1ms").requireExit(statusFailure, "")
	must(t, index.SetSweep(t.Context(), "s", proto.SweepChange{Paused: new(true)}))
	a := startAgent(t, d, t.TempDir(), "true", "--keep-going", "--rate", "1000")
	a.awaitMessage("the sweep is paused")
	requireSweepAt(t, d, 0, 3)
	must(t, index.SetSweep(t.Context(), "s", proto.SweepChange{Paused: new(false)}))
	a.requireExit(statusSuccess, "3 done")
	report, err := index.SweepReport(t.Context(), "s")
	if must(t, err); report.SweepSettings != (proto.SweepSettings{Order: proto.WorstFirst, Attempts: 7, Backoff: 1e6}) {
		t.Errorf("got %+v", report.SweepSettings)
	}
}

func TestWorkersMissNothingWhenDaemonAndRunsAreKilled(t *testing.T) {
	t.Parallel()
	const rounds, filesPerRound = 8, 60
	d, dir, random := startDaemon(t, "--snapshot-log-size", "1KiB"), t.TempDir(), rand.New(rand.NewPCG(1, 0))
	start := func() *testAgent {
		return startAgent(t, d, dir, `page=$(cat); sleep 0.01; echo "$page" >>repaired`, "--container", "6", "--workers", "4", "--page", "6")
	}
	// One run that is never killed, and whose first page lasts through it all.
	lines := addFiles(t, d.dial(), 5, 1000, 1001)
	steady := startAgent(t, d, dir, `tee -a repaired >>steady; until test -e go; do sleep 0.02; done`, "--container", "6")
	first := steady.awaitLine("steady")
	var run *testAgent
	for round := range uint64(rounds) {
		index, from := d.dial(), (rounds-round)*filesPerRound
		lines = slices.Concat(lines, addFiles(t, index, 5, from, from+filesPerRound), addFiles(t, index, 6, from+20, from+filesPerRound))
		if run == nil {
			run = start()
		}
		before := len(run.read("repaired"))
		eventually(t, "the run is at work", func() bool { return len(run.read("repaired")) > before })
		victims := 1 + random.IntN(3)
		if victims&1 != 0 {
			d.kill()
			d.start()
		}
		if victims&2 != 0 {
			run.signal(syscall.SIGKILL)
			run.requireExit(-1, "")
			run = nil
		}
	}
	steady.letGo()
	steady.requireExit(statusSuccess, "0 left")
	repaired := sortedLines(steady.read("repaired"))
	for _, line := range lines {
		if _, found := slices.BinarySearch(repaired, line); !found {
			t.Errorf("%q was missed", line)
		}
	}
	if n := strings.Count(steady.read("repaired"), first); n != 1 {
		t.Errorf("the page of the live run was repaired %d times", n)
	}
}
