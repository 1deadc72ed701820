package shard_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"example.com/auxdb/proto"
)

func TestWorkersFollowTheModel(t *testing.T) {
	seeds, steps := uint64(6), 300
	if longTests {
		seeds, steps = 36, 600
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			n := newNode(newSweepRig(t, seed%4 == 3), seed)
			for range steps {
				n.step()
				n.checkReports()
			}
			n.drain()
		})
	}
}

type key struct {
	container uint64
	file      proto.Fid
}

// A node does random things to a sweep, and keeps in plain sets what it promises.
type node struct {
	*sweepRig
	random *rand.Rand
	files  []proto.Fid

	records    map[key]proto.Fid
	containers []uint64
	owed       map[key]bool
	repaired   map[key]proto.Fid // the cob that was last acknowledged
	out        map[uint64]*outPage
	stale      []uint64
	settled    []uint64
	failed     map[proto.Fid]*failure
	attempts   int
}

type outPage struct {
	records []proto.Record
	written map[key]bool // since it was taken
	lost    bool         // its worker has died, and its lease is short
}

type failure struct {
	attempts int
	parked   bool
}

const nodeContainers = 4

func newNode(rig *sweepRig, seed uint64) *node {
	n := &node{
		sweepRig: rig, random: rand.New(rand.NewPCG(seed, 1)), containers: []uint64{0, 2}[:1+seed%2], attempts: 2,
		records: map[key]proto.Fid{}, owed: map[key]bool{}, repaired: map[key]proto.Fid{}, out: map[uint64]*outPage{}, failed: map[proto.Fid]*failure{},
		files: []proto.Fid{{}, proto.MaxFid()},
	}
	for range []int{4, 20, 200}[seed%3] {
		n.files = append(n.files, proto.Fid{Hi: n.random.Uint64N(3), Lo: n.random.Uint64()})
	}
	_, err := n.StartSweepOver(n.t.Context(), proto.SweepScope{Name: "s", Containers: n.containers})
	n.must(err)
	n.must(n.SetSweep(n.t.Context(), "s", proto.SweepChange{Attempts: &n.attempts, Backoff: new(time.Duration(0))}))
	n.write(3*len(n.files), 0)
	return n
}

func (n *node) file() proto.Fid { return n.files[n.random.IntN(len(n.files))] }

func (n *node) step() {
	ctx, container := n.t.Context(), n.random.Uint64N(nodeContainers)
	var ticket uint64
	if tickets := n.held(); len(tickets) > 0 {
		ticket = tickets[n.random.IntN(len(tickets))]
	}
	switch roll := n.random.IntN(200); {
	case roll < 35:
		n.write(1+n.random.IntN(6), 0.4)
	case roll < 100:
		n.take(1+n.random.IntN(8), proto.MaxLease)
	case roll < 135 && ticket != 0:
		n.acknowledge(ticket, 0)
	case roll < 155 && ticket != 0:
		n.acknowledge(ticket, 0.5)
	case roll < 165 && ticket != 0:
		n.must(n.RenewSweep(ctx, "s", ticket, 0))
		n.takenBack(ticket)
	case roll < 165:
	case roll < 167:
		n.losePage()
	case roll < 172:
		n.repeatOldTickets()
	case roll < 180:
		n.putFirst(n.file())
	case roll < 182:
		n.join(container)
	case roll < 184:
		n.drop(container)
	case roll < 189:
		n.must(n.SetSweep(ctx, "s", proto.SweepChange{Order: &[]proto.SweepOrder{proto.FileOrder, proto.WorstFirst}[n.random.IntN(2)]}))
	case roll < 192:
		n.retry()
	case roll < 195:
		n.must(n.Snapshot(ctx))
	case roll < 199:
		n.kill()
	default:
		n.restore(2)
	}
}

// held returns the tickets that live workers have.
func (n *node) held() []uint64 {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(n.out)), func(ticket uint64) bool { return n.out[ticket].lost })
}

func (n *node) write(count int, deletes float64) {
	writes := make([]proto.Write, count)
	for i := range writes {
		k, cob := key{n.random.Uint64N(nodeContainers), n.file()}, proto.Fid{Lo: n.random.Uint64N(3)}
		writes[i] = proto.Write{Record: proto.Record{Container: k.container, File: k.file, Cob: cob}, Delete: n.random.Float64() < deletes}
		if old, found := n.records[k]; writes[i].Delete && found {
			n.remove(k)
		} else if !writes[i].Delete && (!found || old != cob) {
			n.records[k] = cob
			n.owe(k)
		}
	}
	n.batch(writes)
}

func (n *node) owe(k key) {
	if slices.Contains(n.containers, k.container) {
		n.owed[k] = true
		delete(n.failed, k.file)
		n.spoil(k)
	}
}

func (n *node) remove(k key) {
	delete(n.records, k)
	delete(n.owed, k)
	if n.spoil(k); len(n.owedOf(k.file)) == 0 {
		delete(n.failed, k.file)
	}
}

func (n *node) spoil(k key) {
	for _, p := range n.out {
		p.written[k] = true
	}
}

func (n *node) owedOf(file proto.Fid) (records []proto.Record) {
	for _, container := range n.containers {
		if k := (key{container, file}); n.owed[k] {
			records = append(records, proto.Record{Container: container, File: file, Cob: n.records[k]})
		}
	}
	return records
}

func (n *node) pageOf(file proto.Fid) *outPage {
	for _, p := range n.out {
		if slices.ContainsFunc(p.records, func(r proto.Record) bool { return r.File == file }) {
			return p
		}
	}
	return nil
}

func (n *node) abandoned(file proto.Fid) bool {
	f := n.failed[file]
	return f != nil && f.parked && f.attempts >= n.attempts
}

func (n *node) take(limit int, lease time.Duration) proto.SweepWork {
	for ticket, p := range n.out {
		if p.lost {
			time.Sleep(proto.MinLease) // from now on, whenever the map was last opened
			n.takenBack(ticket)
		}
	}
	work, err := n.TakeSweep(n.t.Context(), "s", limit, lease)
	n.must(err)
	if len(work.Records) == 0 {
		n.checkNoPage(work)
		return work
	}
	files := slices.CompactFunc(slices.Clone(work.Records), func(a, b proto.Record) bool { return a.File == b.File })
	var want []proto.Record
	for _, record := range files {
		if n.pageOf(record.File) != nil || n.abandoned(record.File) {
			n.t.Fatalf("file %v is out already, or abandoned", record.File)
		}
		if f := n.failed[record.File]; f != nil {
			f.parked = false
		}
		want = append(want, n.owedOf(record.File)...)
	}
	if !slices.Equal(work.Records, want) || len(want) > limit && len(files) > 1 {
		n.t.Fatalf("at limit %d, got %v, of which is owed %v", limit, work.Records, want)
	}
	if n.out[work.Ticket] != nil || slices.Contains(slices.Concat(n.stale, n.settled), work.Ticket) {
		n.t.Fatalf("ticket %d was issued twice", work.Ticket)
	}
	n.out[work.Ticket] = &outPage{records: work.Records, written: map[key]bool{}}
	return work
}

func (n *node) checkNoPage(work proto.SweepWork) {
	for k := range n.owed {
		if n.pageOf(k.file) == nil && !n.abandoned(k.file) {
			n.t.Fatalf("got %+v, but %v could go out", work, k)
		}
	}
	if want := len(n.out) == 0; work.End() != want || !want && work.Why != proto.WaitLeased {
		n.t.Fatalf("got %+v with %d pages out", work, len(n.out))
	}
	for k, cob := range n.records {
		repaired, found := n.repaired[k]
		if work.End() && slices.Contains(n.containers, k.container) && !n.abandoned(k.file) && (!found || repaired != cob) {
			n.t.Fatalf("the end came, but %v was never acknowledged with cob %v", k, cob)
		}
	}
}

func (n *node) losePage() {
	if work := n.take(4, proto.MinLease); len(work.Records) > 0 {
		n.out[work.Ticket].lost = true
	}
}

func (n *node) takenBack(ticket uint64) {
	delete(n.out, ticket)
	n.stale = append(n.stale, ticket)
}

func (n *node) acknowledge(ticket uint64, failures float64) {
	p, failing := n.out[ticket], map[proto.Fid]bool{}
	var named []proto.Failure
	for _, r := range p.records {
		if _, met := failing[r.File]; !met {
			if failing[r.File] = n.random.Float64() < failures; failing[r.File] {
				named = append(named, proto.Failure{File: r.File, Reason: "of " + r.File.String()})
			}
		}
		if k := (key{r.Container, r.File}); !failing[r.File] {
			if n.repaired[k] = r.Cob; !p.written[k] {
				delete(n.owed, k)
			}
		}
	}
	for file, fails := range failing {
		owed := n.owedOf(file)
		changed := slices.ContainsFunc(owed, func(r proto.Record) bool { return p.written[key{r.Container, file}] })
		if fails && len(owed) > 0 && !changed {
			n.failed[file] = &failure{cmp.Or(n.failed[file], new(failure)).attempts + 1, true}
		} else {
			delete(n.failed, file)
		}
	}
	n.must(n.AckSweepExcept(n.t.Context(), "s", ticket, named))
	delete(n.out, ticket)
	n.settled = append(n.settled, ticket)
}

func (n *node) repeatOldTickets() {
	failed := []proto.Failure{{File: n.file()}}[:n.random.IntN(2)]
	for want, tickets := range map[error][]uint64{proto.ErrStale: n.stale, nil: n.settled} {
		if len(tickets) > 0 {
			n.expect(n.AckSweepExcept(n.t.Context(), "s", tickets[len(tickets)/2], failed), want)
			n.expect(n.RenewSweep(n.t.Context(), "s", tickets[len(tickets)/2], proto.MaxLease), proto.ErrStale)
		}
	}
}

func (n *node) putFirst(file proto.Fid) {
	n.must(n.FirstInSweep(n.t.Context(), "s", file))
	if f := n.failed[file]; f != nil {
		f.parked = false
	}
}

func (n *node) join(container uint64) {
	outcome, err := n.JoinSweep(n.t.Context(), "s", container)
	if n.must(err); slices.Contains(n.containers, container) != (outcome == proto.Already) {
		n.t.Fatalf("joining %d to %v gave %v", container, n.containers, outcome)
	} else if outcome == proto.Joined {
		n.containers = slices.Sorted(slices.Values(append(n.containers, container)))
		for k := range n.records {
			if k.container == container {
				n.owe(k)
			}
		}
	}
}

func (n *node) drop(container uint64) {
	_, err := n.Drop(n.t.Context(), container)
	n.must(err)
	for k := range n.records {
		if k.container == container {
			n.remove(k)
		}
	}
}

func (n *node) retry() {
	retried, err := n.RetrySweep(n.t.Context(), "s")
	if n.must(err); retried != uint64(len(n.failed)) {
		n.t.Fatalf("retried %d files of %d", retried, len(n.failed))
	}
	for _, f := range n.failed {
		f.attempts = 0
	}
}

func (n *node) checkReports() {
	ctx := n.t.Context()
	var got, want []proto.Failure
	abandoned := 0
	for _, file := range slices.SortedFunc(maps.Keys(n.failed), proto.Fid.Compare) {
		if want = append(want, proto.Failure{File: file, Attempts: n.failed[file].attempts, Abandoned: n.abandoned(file), Reason: "of " + file.String()}); n.abandoned(file) {
			abandoned++
		}
	}
	file := n.file()
	if state := sure(n.CheckSweep(ctx, "s", file)); state != n.stateOf(file) {
		n.t.Fatalf("file %v is %s, want %s", file, state, n.stateOf(file))
	}
	if n.random.IntN(2) == 0 {
		return // looking must not be what keeps the sweep right
	}
	for failure, err := range n.SweepFailures(ctx, "s") {
		got = append(got, sure(failure, err))
	}
	if !slices.Equal(got, want) {
		n.t.Fatalf("the failed files are %v, want %v", got, want)
	}
	r := sure(n.SweepReport(ctx, "s"))
	if r.Left != uint64(len(n.owed)) || len(r.Pages) != len(n.out) || r.FilesAbandoned != abandoned || r.FilesWaiting != len(want)-abandoned || !slices.Equal(r.Containers, n.containers) {
		n.t.Fatalf("got %+v, want %d left, %d pages and %d abandoned", r, len(n.owed), len(n.out), abandoned)
	}
}

func (n *node) stateOf(file proto.Fid) proto.FileState {
	switch f := n.failed[file]; {
	case len(n.owedOf(file)) == 0:
		return proto.FileDone
	case n.pageOf(file) != nil:
		return proto.FileOut
	case f != nil && f.parked:
		return proto.FileFailed
	}
	return proto.FileOwed
}

// drain ends with the promise checked twice: with abandoned files, and without.
func (n *node) drain() {
	for range 2 {
		for more := true; more; more = !n.take(50, proto.MaxLease).End() {
			for _, ticket := range n.held() {
				n.acknowledge(ticket, 0)
			}
		}
		n.retry()
	}
	if left := sure(n.SweepReport(n.t.Context(), "s")).Left; left != 0 {
		n.t.Fatalf("%d records are left", left)
	}
}
