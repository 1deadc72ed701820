package persist_test

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

// A specimen is a small data directory with a snapshot and several logs.
type specimen struct {
	files   tree
	states  []string // the contents after each write to the last log
	records []proto.Record
	lastLog string
}

func newSpecimen(t *testing.T, stop func(*life) error) specimen {
	l := &life{machine: newMachine(t)}
	for _, do := range []func(*life) error{
		(*life).open, batch(1, 6), snapshot, add(1, 1), (*life).kill,
		(*life).open, add(2, 2), (*life).close, (*life).open,
	} {
		sure(0, do(l))
	}
	s := specimen{states: []string{contents(l.Map)}}
	for n := range uint64(3) {
		sure(0, add(3+n, n)(l))
		s.states = append(s.states, contents(l.Map))
	}
	s.records = slices.Clone(sure(l.Iterate(proto.Query{All: true}).Fetch(ctx)))
	sure(0, stop(l))
	s.files = readTree(l.root + "/data")
	for _, path := range slices.Sorted(maps.Keys(s.files)) {
		if strings.HasPrefix(path, "log-") && len(used(s.files[path])) > 100 {
			s.lastLog = path
		}
	}
	return s
}

// used leaves out a log's filler.
func used(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0xff {
		data = data[:len(data)-1]
	}
	return data
}

// A harm is one file, or a log's directory, as it is after damage.
type harm struct {
	what, path string
	data       []byte // nil if it is gone
	end        int    // of the damage
}

func harmsTo(files tree) iter.Seq[harm] {
	var harms []harm
	for _, path := range slices.Sorted(maps.Keys(files)) {
		data := files[path]
		harms = append(harms, harm{what: "removed", path: path})
		for at := range min(len(used(data))+8, len(data)) {
			flipped := slices.Clone(data)
			flipped[at] ^= []byte{0x01, 0x80, 0xff}[at%3]
			harms = append(harms, harm{fmt.Sprint("flipped at ", at), path, flipped, at + 1})
			if at%7 != 0 {
				continue
			}
			for _, n := range []int{40, len(data)} {
				zeroed, end := slices.Clone(data), min(at+n, len(data))
				clear(zeroed[at:end])
				harms = append(harms, harm{fmt.Sprint("zeroed from ", at, " to ", end), path, zeroed, end})
			}
			harms = append(harms, harm{fmt.Sprint("cut at ", at), path, data[:at], len(data)})
		}
	}
	return slices.Values(sample(harms))
}

func (h harm) applyTo(files tree) tree {
	files = maps.Clone(files)
	if files[h.path] = h.data; h.data == nil {
		maps.DeleteFunc(files, func(path string, _ []byte) bool { return strings.HasPrefix(path, h.path) })
	}
	return files
}

func TestDamageIsRefusedOrHarmless(t *testing.T) {
	useMachines(t)
	for name, stop := range map[string]func(*life) error{"after a clean stop": (*life).close, "after a kill": (*life).kill} {
		t.Run(name, func(t *testing.T) {
			s, dir := newSpecimen(t, stop), t.TempDir()
			const lastFrameBytes = 45
			tornFrom := math.MaxInt
			if name == "after a kill" {
				tornFrom = len(used(s.files[s.lastLog])) - lastFrameBytes
			}
			for h := range harmsTo(s.files) {
				if err := s.checkOpen(dir, h, h.path == s.lastLog && h.end > tornFrom); err != nil {
					t.Fatalf("%s %s: %v", h.path, h.what, err)
				}
			}
		})
	}
}

func (s specimen) checkOpen(dir string, h harm, mayPassForTorn bool) error {
	damaged, log := h.applyTo(s.files), new(bytes.Buffer)
	damaged.writeTo(dir)
	found := sure(shard.Check(ctx, dir)).Damage()
	m, err := shard.Open(ctx, dir, shard.Options{Logger: slog.New(slog.NewTextHandler(log, nil))})
	if fmt.Sprint(found) != fmt.Sprint(err) {
		return fmt.Errorf("check and open disagree: %w", errors.Join(found, err))
	}
	if err != nil {
		corrupt, refused := errors.AsType[*shard.CorruptError](err)
		switch {
		case !refused || !strings.HasPrefix(corrupt.Path, filepath.Join(dir, h.path)) || !strings.Contains(err.Error(), "auxdb salvage"):
			return fmt.Errorf("the refusal does not name the file and the next step: %w", err)
		case corrupt.Offset > int64(h.end):
			return fmt.Errorf("the offset is past the damage: %w", err)
		case !readTree(dir).equal(damaged):
			return errors.New("the refusal changed the directory")
		}
		return nil
	}
	defer m.Close()
	switch got := contents(m); {
	case got == s.states[len(s.states)-1]:
		return nil
	case !mayPassForTorn || !slices.Contains(s.states, got):
		return fmt.Errorf("it opened with %s", got)
	case !strings.Contains(log.String(), "torn write") && !strings.HasPrefix(h.what, "cut"):
		return errors.New("the tail was cut in silence")
	}
	return nil
}

func TestALogThatWasSealedHasNoTornTail(t *testing.T) {
	useMachines(t)
	s := newSpecimen(t, func(l *life) error {
		sure(0, errors.Join(l.kill(), l.open()))
		l.awaitSpare(t, 8)
		return l.kill()
	})
	dir := t.TempDir()
	for h := range harmsTo(tree{s.lastLog: s.files[s.lastLog]}) {
		if err := s.checkOpen(dir, h, false); err != nil {
			t.Fatalf("%s: %v", h.what, err)
		}
	}
}

func TestSalvageFallsBackOnAnOlderSnapshot(t *testing.T) {
	useMachines(t)
	l := &life{machine: newMachine(t)}
	sure(0, l.open())
	l.setHook(func(op operation, run func() error) error {
		if op.name == "remove" && !strings.HasSuffix(op.path, ".tmp") {
			return nil // as if the crash came first
		}
		return run()
	})
	sure(0, errors.Join(batch(1, 6)(l), snapshot(l), add(1, 1)(l), l.close()))
	sure(0, os.Truncate(l.root+"/data/snapshot-0000000003", 100))
	if report := sure(shard.Salvage(ctx, l.root+"/data", t.TempDir())); report.Records != 7 || report.Damage() == nil || len(report.Lost) > 0 {
		t.Fatalf("got %+v", report)
	}
}

func TestSalvageAccountsForEveryRecord(t *testing.T) {
	useMachines(t)
	s, from, to := newSpecimen(t, (*life).close), t.TempDir(), t.TempDir()
	for h := range harmsTo(s.files) {
		damaged := h.applyTo(s.files)
		damaged.writeTo(from)
		tree{}.writeTo(to)
		report := sure(shard.Salvage(ctx, from, to))
		m := sure(shard.Open(ctx, to, shard.Options{}))
		kept := sure(m.Iterate(proto.Query{All: true}).Fetch(ctx))
		sure(0, m.Close())

		missing := map[uint64]uint64{}
		for _, record := range s.records {
			if !slices.Contains(kept, record) {
				missing[record.Container]++
			}
		}
		lost := map[uint64]uint64{}
		for _, loss := range report.Lost {
			lost[loss.Container] = loss.Records
		}
		switch oneFrame := strings.HasPrefix(h.what, "flipped"); {
		case !readTree(from).equal(damaged):
			t.Fatalf("%s %s: the original was changed", h.path, h.what)
		case slices.ContainsFunc(kept, func(r proto.Record) bool { return !slices.Contains(s.records, r) }):
			t.Fatalf("%s %s: a record was made up", h.path, h.what)
		case oneFrame && len(missing) > 1:
			t.Fatalf("%s %s: one byte cost %v", h.path, h.what, missing)
		case strings.HasPrefix(h.path, "snapshot") && !report.IndexLost && !maps.Equal(lost, missing):
			t.Fatalf("%s %s: %v are missing, but the report says %v", h.path, h.what, missing, lost)
		case strings.HasPrefix(h.path, "log") && len(missing) > 0 && (len(report.Gaps) == 0 || len(report.InDoubt) != report.Containers):
			t.Fatalf("%s %s: %v are missing, but the report says %+v", h.path, h.what, missing, report)
		case oneFrame && strings.HasPrefix(h.path, "log") && len(missing) == 0 && len(report.Gaps) > 0:
			t.Fatalf("%s %s: nothing is missing, but the report says %v", h.path, h.what, report.Gaps)
		}
	}
}

func TestDamagedBackupsAreRefused(t *testing.T) {
	useMachines(t)
	l, backup := &life{machine: newMachine(t)}, new(bytes.Buffer)
	sure(0, l.open())
	sure(0, errors.Join(batch(1, 6)(l), l.Backup(ctx, backup), l.close()))
	to := t.TempDir()
	for h := range harmsTo(tree{"backup": backup.Bytes()}) {
		if bytes.Equal(h.data, backup.Bytes()) {
			continue // zeroes over zeroes
		}
		var readErr error
		for _, readErr = range shard.ReadBackup(ctx, bytes.NewReader(h.data)) { //nolint:revive // only the last error counts
		}
		for _, err := range []error{readErr, errOf(shard.Restore(ctx, bytes.NewReader(h.data), to))} {
			if _, refused := errors.AsType[*shard.CorruptError](err); !refused || len(readTree(to)) > 0 {
				t.Fatalf("%s: %v", h.what, err)
			}
		}
	}
}
