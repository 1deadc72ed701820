package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/workload"
)

func TestEveryRowRunsAndLeavesNothingBehind(t *testing.T) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		t.Skip("redis-server is not installed")
	}
	dir := t.TempDir()
	args := []string{"--dir", dir, "--json", "--shrink", "5000", "--rounds", "1", "--duration", "10ms"}
	for _, r := range rows {
		args = append(args, r.name)
	}
	var stdout, stderr strings.Builder
	if status := run(t.Context(), args, &stdout, &stderr); status != 0 {
		t.Fatalf("status %d:\n%s", status, &stderr)
	}
	var results []result
	for line := range strings.Lines(stdout.String()) {
		var r result
		if err := json.Unmarshal([]byte(line), &r); err != nil || r.Result <= 0 {
			t.Errorf("%s: %v", line, err)
		}
		results = append(results, r)
	}
	for _, want := range rows {
		i := slices.IndexFunc(results, func(r result) bool { return r.Row == want.name })
		if i < 0 {
			t.Fatalf("%s has no result", want.name)
		}
		if r := results[i]; r.Records != want.load.records/5000 || r.Against.Median <= 0 {
			t.Errorf("%s hides its size, or is set against nothing: %+v", r.Row, r)
		}
		if r := results[i]; r.Row == "restart" && r.Result != r.Against.Median/r.Measured.Median {
			t.Errorf("the result of a restart is not how many times faster it was: %+v", r)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestARestartRefusesToBeTimedWithoutItsLog(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	tr := &trial{settings: settings{auxdb: filepath.Join(dir, "auxdb"), dir: dir}, records: 600, logged: 100}
	tr.config = workload.Config{Data: dataset.Set{Containers: 2}, Clients: 1, Depth: 50, PageSize: pageSize}
	if err := buildAuxdb(ctx, tr.auxdb); err != nil {
		t.Fatal(err)
	}
	err := tr.withFilled(ctx, []contender{auxdb}, func(benches []*workload.Bench) error {
		b := benches[0]
		for range 2 { // the log outlasts a round
			if _, err := b.KillAndStart(ctx); err != nil {
				t.Error(err)
			}
		}
		if err := (&workload.Bench{System: b.System}).Settle(ctx); err != nil {
			return err
		}
		_, err := b.KillAndStart(ctx)
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "a snapshot has replaced the log") {
		t.Errorf("got %v", err)
	}
}

func TestTheTableGivesTheMedianOfTheRatios(t *testing.T) {
	ours, theirs := series{"auxdb", []float64{9000, 2000, 1200}}, series{"Redis", []float64{1000, 1000, 400}}
	r := compare("adds/s", ours, theirs)
	r.Row, r.Records = "add", 2000
	var out strings.Builder
	err := printTable(&out, []result{r})
	const want = "ROW RECORDS MEASURED AGAINST UNIT RESULT RANGE add 2,000 auxdb: 2,000 Redis: 1,000 adds/s 3.00× 2.00 to 9.00"
	if got := strings.Join(strings.Fields(out.String()), " "); err != nil || got != want {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	for _, c := range []struct {
		args      []string
		status    int
		complaint string
	}{
		{[]string{"scna"}, statusUsage, `unknown row "scna"`},
		{[]string{"scan", "--rounds", "0"}, statusUsage, "from 1 to"},
		{[]string{"largest", "--records", "5000", "--shrink", "2"}, statusUsage, "not both"},
		{[]string{"--duration", "0s"}, statusUsage, "--duration"},
		{[]string{"memory", "--auxdb", filepath.Join(t.TempDir(), "absent")}, statusFailure, "absent"},
	} {
		var stdout, stderr strings.Builder
		if status := run(t.Context(), c.args, &stdout, &stderr); status != c.status || !strings.Contains(stderr.String(), c.complaint) || stdout.Len() > 0 {
			t.Errorf("%v: status %d, %q, %q", c.args, status, &stdout, &stderr)
		}
	}
}
