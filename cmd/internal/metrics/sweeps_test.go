package metrics

import (
	"os/exec"
	"testing"
	"time"

	"example.com/auxdb/proto"
)

func TestSweepMetricsShowWhatIsWrong(t *testing.T) {
	ctx, e, source := t.Context(), listen(t), realSource(t)
	e.Watch(source)
	m := source.Map
	shows := func(lines ...string) {
		t.Helper()
		expect(t, e, "/metrics", 200, lines...)
	}
	shows(`auxdb_sweep_ended{sweep="mend"} 1`, `auxdb_sweep_paused{sweep="mend"} 0`)

	files := []proto.Fid{{Lo: 1}, {Lo: 2}, {Lo: 3}}
	must(t, m.Do(ctx, []proto.Call{proto.AddCall(5, files[0], files[0]), proto.AddCall(5, files[1], files[1]), proto.AddCall(5, files[2], files[2])}))
	_, err := m.TakeSweep(ctx, "mend", 0, proto.MinLease)
	must(t, err)
	time.Sleep(proto.MinLease)
	shows(`auxdb_sweep_ended{sweep="mend"} 0`, `auxdb_sweep_pages_overdue{sweep="mend"} 1`, `auxdb_sweep_leases_expired_total{sweep="mend"} 0`)

	page, err := m.TakeSweep(ctx, "mend", 0, time.Hour)
	must(t, err)
	shows(`auxdb_sweep_pages_out{sweep="mend"} 1`, `auxdb_sweep_pages_overdue{sweep="mend"} 0`, `auxdb_sweep_leases_expired_total{sweep="mend"} 1`)

	must(t, m.AckSweepExcept(ctx, "mend", page.Ticket, []proto.Failure{{File: files[0]}, {File: files[1]}}))
	shows(`auxdb_sweep_waiting_files{sweep="mend"} 2`, `auxdb_sweep_abandoned_files{sweep="mend"} 0`)

	must(t, m.SetSweep(ctx, "mend", proto.SweepChange{Attempts: new(1), Paused: new(true)}))
	shows(`auxdb_sweep_abandoned_files{sweep="mend"} 2`, `auxdb_sweep_paused{sweep="mend"} 1`, `auxdb_sweep_ended{sweep="mend"} 1`,
		`auxdb_sweep_left_records{container="5",sweep="mend"} 2`)
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not installed")
	}
	if output, err := exec.Command("promtool", "test", "rules", "testdata/sweep_alerts.yml", "testdata/care_alerts.yml").CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
