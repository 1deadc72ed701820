package workload

import (
	"context"
	"errors"
	"slices"
	"testing"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/proto"
)

func (c faultyConn) WorkSweep(ctx context.Context, name string, options proto.WorkOptions, work func(context.Context, []proto.Record) ([]proto.Failure, error)) error {
	return c.Sweeper.WorkSweep(ctx, name, options, func(ctx context.Context, page []proto.Record) ([]proto.Failure, error) {
		return nil, changing(c.fault.swept, func(page []proto.Record) error {
			_, err := work(ctx, page)
			return err
		})(page)
	})
}

func newNode(t *testing.T, f fault) *Node {
	n, err := newBench(t, dataset.Hashed, f).FillNode(t.Context(), 600)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

var worstFirst = Repair{Devices: Overlapping, Order: proto.WorstFirst, Workers: 1, PageSize: 50}

func TestAnHonestNodePassesEveryRepair(t *testing.T) {
	ctx, n := t.Context(), newNode(t, fault{})
	apart, part := worstFirst, Repair{Devices: Overlapping, Order: proto.FileOrder, Upto: n.Fraction(2), Workers: 4, PageSize: 10}
	apart.Devices = NoneOnAll
	for _, r := range []Repair{worstFirst, apart, part} {
		done, err := n.Repair(ctx, r)
		if whole := r.Upto == nil; err != nil || whole != (done.Count == 600) || done.Count < 200 || done.FirstPage <= 0 || done.PeakBytes < done.OwnBytes {
			t.Errorf("%+v: got %+v, %v", r, done, err)
		}
	}
	_, threes := n.FirstPage(ctx, worstFirst, 3)
	_, twos := n.FirstPage(ctx, apart, 2)
	_, beside := n.AddBesideRepair(ctx, worstFirst)
	_, besidePart := n.AddBesideRepair(ctx, part)
	_, scan := n.ScanText(ctx)
	if err := errors.Join(threes, twos, beside, besidePart, scan); err != nil {
		t.Error(err)
	}
	_, err := n.FirstPage(ctx, apart, 3)
	requireWrong(t, err, "a file of 2 records, not 3")
}

func TestARepairCatchesEveryWrongPage(t *testing.T) {
	type page = []proto.Record // the first begins with files of three records
	for complaint, change := range map[string]func(page) page{
		"are missing":             func(p page) page { return p[3:] },
		"came with 2 of its 3":    func(p page) page { return p[1:] },
		"came twice":              func(p page) page { return append(p, p[:3]...) },
		"is out of order after":   func(p page) page { return append(p[3:], p[:3]...) },
		"the records of file":     func(p page) page { p[0], p[1] = p[1], p[0]; return p },
		"which the test did not ": func(p page) page { p[0].Cob = p[1].Cob; return p },
	} {
		t.Run(complaint, func(t *testing.T) {
			t.Parallel()
			done := false
			once := func(p page) page {
				if !done {
					done, p = true, change(slices.Clone(p))
				}
				return p
			}
			_, err := newNode(t, fault{swept: once}).Repair(t.Context(), worstFirst)
			requireWrong(t, err, complaint)
		})
	}
}

func TestANodeCatchesALostAdd(t *testing.T) {
	losing := false
	n := newNode(t, fault{forgets: func(w proto.Write) bool { return losing && w.Container == 8 }})
	losing = true
	if _, err := n.Add(t.Context(), Limit{Requests: 6}); err != nil {
		t.Fatal(err)
	}
	_, err := n.AddBesideRepair(t.Context(), worstFirst)
	requireWrong(t, err, "2 records are missing")
}
