package main

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// sweepToSteer starts sweep s over the files 1:0 and up, one record each.
func sweepToSteer(t *testing.T, files int) (*testDaemon, *client.Client) {
	d := startDaemon(t)
	c := d.dial()
	var calls []proto.Call
	for i := range uint64(files) {
		calls = append(calls, proto.AddCall(i%2, proto.Fid{Hi: 1, Lo: i}, proto.Fid{Hi: 2, Lo: i}))
	}
	must(t, c.Do(t.Context(), calls))
	_, err := c.StartSweepOver(t.Context(), proto.SweepScope{Name: "s", Containers: []uint64{0, 1}})
	must(t, err)
	return d, c
}

func TestFirstServesALongInputInOrder(t *testing.T) {
	t.Parallel()
	const files = 2500
	d, c := sweepToSteer(t, files)
	ranking := rand.New(rand.NewPCG(1, 2)).Perm(files)
	var lines, stdout strings.Builder
	for _, file := range ranking {
		fmt.Fprintf(&lines, "1:%x\n", file)
	}
	first := exec.CommandContext(t.Context(), binary, "sweep", "first", "s", "-", "--json", "--socket", d.socket)
	first.Stdout = &stdout
	first.Stdin = strings.NewReader(lines.String())
	must(t, first.Run())
	if want := `{"first":2500,"out":0,"not_owed":0,"outside":0}` + "\n"; stdout.String() != want {
		t.Errorf("got %s, want %s", &stdout, want)
	}
	for len(ranking) > 0 {
		page, err := c.TakeSweep(t.Context(), "s", 0, time.Hour)
		if err != nil || len(page.Records) == 0 {
			t.Fatalf("with %d files to go: %+v, %v", len(ranking), page, err)
		}
		for _, record := range page.Records {
			if record.File.Lo != uint64(ranking[0]) {
				t.Fatalf("got %v, want 1:%x", record.File, ranking[0])
			}
			ranking = ranking[1:]
		}
	}
}

func TestStatusFollowsPagesAndTheirWorkers(t *testing.T) {
	t.Parallel()
	d, c := sweepToSteer(t, 100)
	expect := func(command string, patterns ...string) {
		t.Helper()
		got := d.run(strings.Fields(command)...)
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(got.stdout + got.stderr) {
				t.Errorf("%s lacks %q:\n%+v", command, pattern, got)
			}
		}
	}
	take := func() uint64 {
		page, err := c.TakeSweep(t.Context(), "s", 2, time.Hour)
		must(t, err)
		return page.Ticket
	}
	held := take()
	must(t, c.AckSweep(t.Context(), "s", take()))
	expect("sweep status s", `2\.0%: 2 records acknowledged, 98 left`, `speed +[1-9]\d* records? a `, `time left +about \d`,
		`the workers, who have 1 page\n`, fmt.Sprintf(`s +\w+ +2 +1:0 +1:1 +%d\n`, held))
	expect("sweep status s --file 1:1", `^out\n$`)
	expect("sweep first s 1:1", `^0 put first, 1 out already`)
	expect("sweep pause s", `1 page still out`)
	expect("sweep resume s", `^$`)

	must(t, c.RenewSweep(t.Context(), "s", held, proto.MinLease))
	eventually(t, "the list shows the lost worker", func() bool { return strings.Contains(d.run("sweep", "list").stdout, "1 lease run out") })
	expect("sweep status s", `unknown: nobody is working on it`, `every lease has run out`, `RUN OUT +2 `)
	for range 30 {
		take()
	}
	expect("sweep status s", `taken back +1 page`, `and 10 more`)
}
