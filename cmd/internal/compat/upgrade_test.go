package compat

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

const (
	containers = 4
	files      = 3000 // so few that writes keep hitting the pages that are out
	writers    = 4
)

// The states in which a sweep can be stored, and the steps that lead to each.
var midway = []struct{ name, scope, steps string }{
	{"new", "0", ""},
	{"out", "0", "next ack next"},
	{"settled", "1", "next ack next ack"},
	{"shortened", "1", "next ack next less"},
	{"range", "2 FROM 47:100 UPTO 47:900", "next ack next"},
	{"ended", "2", "finish"},
	{"rotating", "3", "finish write next ack next"},
	{"empty", "9", "next"},
}

// The release is the model: from the same bytes, today's daemon must give the
// same answers to the same requests.
func TestDataOfAReleaseGoesOnAsUnderThatRelease(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release build) {
		dir := t.TempDir()
		killed, backup := filepath.Join(dir, "data"), filepath.Join(dir, "backup")
		tickets := liveAndDie(t, release, killed, backup)
		t.Run("generations", func(t *testing.T) {
			containersOf := func(b build) []string {
				d, data := newDaemon(t), t.TempDir()
				must(t, os.CopyFS(data, os.DirFS(killed)))
				d.serve(b.binary, data)
				return d.wire().ask("CONTAINERS").items
			}
			requireSame(t, containersOf(today), containersOf(release))
		})
		t.Run("the way back", func(t *testing.T) {
			d, data, back := newDaemon(t), t.TempDir(), filepath.Join(t.TempDir(), "back")
			must(t, os.CopyFS(data, os.DirFS(killed)))
			d.serve(today.binary, data)
			want := d.wire().ask("MAP LIMIT 65536").items
			must(t, execute(dir, today.binary, "backup", back+".backup", "--format", "1", "--socket", d.socket))
			must(t, execute(dir, release.binary, "restore", back+".backup", "--data", back))
			d.serve(release.binary, back)
			if requireSame(t, d.wire().ask("MAP LIMIT 65536").items, want); len(want) == 0 {
				t.Error("the map is empty")
			}
		})
		for name, install := range map[string]func(b build, data string) error{
			"directory": func(_ build, data string) error { return os.CopyFS(data, os.DirFS(killed)) },
			"backup":    func(b build, data string) error { return execute(dir, b.binary, "restore", backup, "--data", data) },
		} {
			for agents, tickets := range map[string]map[string]string{"keep": tickets, "lose": nil} {
				t.Run(name+", agents "+agents+" their tickets", func(t *testing.T) {
					future := func(b build) []string {
						data := filepath.Join(t.TempDir(), "data")
						must(t, install(b, data))
						must(t, execute(dir, b.binary, "check", "--data", data))
						return goOn(t, b, data, tickets)
					}
					requireSame(t, future(today), future(release))
				})
			}
		}
	})
}

// liveAndDie has a release write a directory under load, with each kind of sweep
// both in its snapshot and in its log, and a backup. It kills the daemon in
// mid-write, and returns each sweep's last ticket.
func liveAndDie(t *testing.T, release build, data, backup string) (tickets map[string]string) {
	d := newDaemon(t)
	d.serve(release.binary, data)
	w, random := d.wire(), rand.New(rand.NewPCG(1, 0))
	w.ask("%s", batch(random, 3*containers*files))
	var load sync.WaitGroup
	defer load.Wait()
	defer d.kill()
	for i := range uint64(writers) {
		w, random := d.wire(), rand.New(rand.NewPCG(2, i))
		load.Go(func() {
			for err := error(nil); err == nil; {
				_, err = w.try(batch(random, 1+random.IntN(8)))
			}
		})
	}

	tickets = map[string]string{}
	for _, home := range []string{"snapshot", "log"} {
		for _, sweep := range midway {
			name := sweep.name + "-in-" + home
			w.ask("SWEEP START %s %s", name, sweep.scope)
			tickets[name] = walk(w, random, name, sweep.steps)
		}
		w.ask("%s", batch(random, files))
		if home == "snapshot" {
			w.ask("SNAPSHOT")
		}
	}
	w.ask("SWEEP START stopped 0")
	w.ask("SWEEP STOP stopped")
	w.ask("SWEEP START dropped 8")
	w.ask("ADD 8 47:1 43:1")
	tickets["dropped"] = walk(w, random, "dropped", "next")
	w.ask("DROP 8")
	w.ask("ADD 8 47:0 43:2")
	must(t, execute(".", release.binary, "backup", backup, "--socket", d.socket))
	return tickets
}

func walk(w *wire, random *rand.Rand, name, steps string) (ticket string) {
	for step := range strings.FieldsSeq(steps) {
		switch step {
		case "next":
			ticket = w.ask("SWEEP NEXT %s LIMIT 200", name).ticket()
		case "less":
			ticket = w.ask("SWEEP NEXT %s LIMIT 50", name).ticket()
		case "ack":
			w.ask("SWEEP ACK %s %s", name, ticket)
		case "finish": // the pass; the writers leave no end
			ticket = w.ask("SWEEP NEXT %s LIMIT %d", name, files).ticket()
			w.ask("SWEEP ACK %s %s", name, ticket)
		case "write":
			w.ask("%s", batch(random, files))
		}
	}
	return ticket
}

// batch returns a request that adds, replaces and deletes records.
func batch(random *rand.Rand, writes int) string {
	request := fmt.Appendf(nil, "BATCH %d", writes)
	for range writes {
		if container, file := random.IntN(containers), random.IntN(files); random.IntN(4) == 0 {
			request = fmt.Appendf(request, "\nDEL %d 47:%x", container, file)
		} else {
			request = fmt.Appendf(request, "\nADD %d 47:%x 43:%x", container, file, random.Uint64()>>random.IntN(64))
		}
	}
	return string(request)
}

// goOn serves data, acknowledges tickets, and takes the sweeps to their ends,
// through writes, kills and a snapshot. It returns all that it heard but
// tickets and generations, which come from the clock.
func goOn(t *testing.T, b build, data string, tickets map[string]string) (heard []string) {
	d, random := newDaemon(t), rand.New(rand.NewPCG(3, 0))
	d.serve(b.binary, data)
	w := d.wire()
	hear := func(request string) reply {
		r, err := w.try(request)
		must(t, err)
		head := r.head
		if head[0] != "OK" {
			head = head[:2] // the size of a page, or the code of an error
		}
		heard = append(heard, fmt.Sprintf("%.60q: %v", request, head))
		heard = append(heard, r.items...)
		return r
	}
	hear("MAP LIMIT 65536")
	var names []string
	for _, line := range hear("SWEEP LIST").items {
		names = append(names, strings.Fields(line)[0])
	}
	if len(names) != 2*len(midway)+1 {
		t.Fatalf("%s has the sweeps %v", b.name, names)
	}
	for _, name := range names {
		if ticket := tickets[name]; ticket != "" && ticket != "0" {
			hear("SWEEP ACK " + name + " " + ticket)
		}
	}
	for round, busy := 0, true; busy; round++ {
		if round > files {
			t.Fatalf("the sweeps of %s do not end", b.name)
		}
		busy = false
		for _, name := range names {
			if page := hear(fmt.Sprintf("SWEEP NEXT %s LIMIT %d", name, 1+random.IntN(300))); len(page.items) > 0 {
				if busy = true; random.IntN(4) > 0 {
					w.ask("SWEEP ACK %s %s", name, page.ticket())
				}
			}
		}
		if round < 8 {
			hear(batch(random, 200))
		}
		if round == 3 {
			w.ask("SNAPSHOT")
		}
		if round == 1 || round == 5 {
			d.serve(b.binary, data)
			w = d.wire()
		}
		hear("SWEEP LIST")
	}
	hear("MAP LIMIT 65536")
	return heard
}

func requireSame(t *testing.T, got, want []string) {
	t.Helper()
	if slices.Equal(got, want) {
		return
	}
	at, request := 0, ""
	for ; at < min(len(got), len(want)) && got[at] == want[at]; at++ {
		if got[at][0] == '"' {
			request = got[at]
		}
	}
	t.Fatalf("at line %d, after %s, today's daemon says\n%s\nand the release\n%s", at, request,
		strings.Join(got[at:min(at+3, len(got))], "\n"), strings.Join(want[at:min(at+3, len(want))], "\n"))
}
