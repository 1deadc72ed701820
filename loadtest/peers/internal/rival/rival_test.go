package rival

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/loadtest/internal/workload"
	"example.com/auxdb/proto"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startRedis(t *testing.T, parent string) (system.System, error) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		t.Skip("redis-server is not installed")
	}
	return Redis(t.Context(), parent)
}

func eachRival(t *testing.T, test func(*testing.T, *workload.Bench)) {
	for name, open := range map[string]func(*testing.T, string) (system.System, error){
		"Redis":  startRedis,
		"bbolt":  func(_ *testing.T, dir string) (system.System, error) { return Bbolt(dir, 2, dataset.Random) },
		"Pebble": func(_ *testing.T, dir string) (system.System, error) { return Pebble(dir) },
	} {
		t.Run(name, func(t *testing.T) {
			db, err := open(t, t.TempDir())
			must(t, err)
			test(t, &workload.Bench{System: db, Config: workload.Config{
				Data:    dataset.Set{Shape: dataset.Random, First: 254, Containers: 3},
				Clients: 2, Depth: 5, Agents: 2, Stripe: 2, PageSize: 100, Duration: 30 * time.Millisecond,
			}})
			must(t, db.Close())
		})
	}
}

func TestRivalsPassTheMixedWorkload(t *testing.T) {
	eachRival(t, func(t *testing.T, b *workload.Bench) {
		_, _, err := b.Mixed(t.Context(), 1000)
		must(t, err)
	})
}

func TestRivalsScanAndLookUpWhatTheyHold(t *testing.T) {
	eachRival(t, func(t *testing.T, b *workload.Bench) {
		for _, records := range []uint64{0, 601, 600} { // empty, and about a multiple of the page
			must(t, b.Fill(t.Context(), records))
			_, err := b.Verify(t.Context())
			must(t, err)
		}
		_, err := b.Lookup(t.Context())
		must(t, err)

		conn, err := b.System.Connect(t.Context())
		must(t, err)
		defer conn.Close()
		if err := conn.Lookup(t.Context(), []proto.Record{b.Data.Nth(600)}); !errors.Is(err, proto.ErrNotFound) {
			t.Errorf("a deleted record: %v", err)
		}
	})
}

func TestRedisSyncsEveryWriteAndSettlesIntoASnapshot(t *testing.T) {
	parent := t.TempDir()
	db, err := startRedis(t, parent)
	must(t, err)
	defer db.Close()
	conn, err := db.Connect(t.Context())
	must(t, err)
	defer conn.Close()

	for name, want := range map[string]string{"appendonly": "yes", "appendfsync": "always", "no-appendfsync-on-rewrite": "no", "port": "0"} {
		c := conn.(*redisConn)
		c.command("CONFIG", 2)
		c.text("GET", name)
		must(t, c.flush())
		_, arrayErr := c.readNumber('*')
		_, nameErr := c.readString()
		got, err := c.readString()
		if must(t, errors.Join(arrayErr, nameErr, err)); string(got) != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}

	must(t, conn.Write(t.Context(), []proto.Write{{}}, 1))
	if err := conn.Write(t.Context(), []proto.Write{{}}, 1); !errors.Is(err, system.ErrWrong) {
		t.Errorf("adding a member twice: %v", err)
	}
	must(t, conn.Settle(t.Context()))
	logs, _ := filepath.Glob(filepath.Join(parent, "*", "appendonlydir", "*.incr.aof"))
	if len(logs) == 0 {
		t.Fatal("found no log")
	}
	for _, log := range logs {
		if info, err := os.Stat(log); err == nil && info.Size() > 0 {
			t.Errorf("%s still has %d bytes to replay", log, info.Size())
		}
	}
}
