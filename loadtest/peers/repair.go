package main

import (
	"context"
	"fmt"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
	"example.com/auxdb/loadtest/internal/workload"
	"example.com/auxdb/proto"
)

const (
	sleepers = 8

	// Sleepers sweep a part of the range. At full size that is 183 pages, so few that
	// one worker takes two turns' time, and so many that the last ones hardly count.
	sleepersPart  = 48
	sleepsPerTurn = 100
)

// A repairs is the parts of the repair row, which share one node.
type repairs struct {
	*trial
	node                         *workload.Node
	inOrder, worstFirst, sleeper workload.Repair
}

func repair(ctx context.Context, t *trial) (results []result, err error) {
	err = t.with(ctx, auxdb, func(b *workload.Bench) error {
		node, err := b.FillNode(ctx, t.records)
		if err != nil {
			return err
		}
		r := repairs{trial: t, node: node}
		r.inOrder = workload.Repair{Devices: workload.Overlapping, Order: proto.FileOrder, Workers: 1, PageSize: pageSize}
		r.worstFirst, r.sleeper = r.inOrder, r.inOrder
		r.worstFirst.Order = proto.WorstFirst
		r.sleeper.Upto, r.sleeper.PageSize, r.sleeper.Sleep = node.Fraction(sleepersPart), proto.DefaultPageSize, t.duration/sleepsPerTurn
		// The part that writes comes last, so the others all see the same records.
		for _, part := range []func(context.Context) ([]result, error){r.passes, r.firstPages, r.workers, r.latency} {
			measured, err := part(ctx)
			if results = append(results, measured...); err != nil {
				return err
			}
		}
		return nil
	})
	return results, err
}

var repairRate = gauge[workload.Repaired]{scans.unit, workload.Repaired.PerSecond}

func (r repairs) whole(name string, repair workload.Repair) condition[workload.Repaired] {
	return condition[workload.Repaired]{name, func(ctx context.Context) (workload.Repaired, error) { return r.node.Repair(ctx, repair) }}
}

// passes gives the rate and the memory of a sweep in each order.
func (r repairs) passes(ctx context.Context) ([]result, error) {
	scan := func(ctx context.Context) (done workload.Repaired, err error) {
		done.Sample, err = r.node.ScanText(ctx)
		return done, err
	}
	pair := r.inOrder
	pair.Workers = 2 // one takes a page while the other's is acknowledged
	conditions := []condition[workload.Repaired]{
		{"text scan", scan}, r.whole("file order", r.inOrder), r.whole("file order, 2 workers", pair), r.whole("worst first", r.worstFirst),
	}
	turns, err := takeTurns(ctx, r.trial, conditions, repairRate)
	if err != nil {
		return nil, err
	}
	own := gauge[workload.Repaired]{"KiB", func(d workload.Repaired) float64 { return float64(d.OwnBytes) / 1024 }}
	peak := gauge[workload.Repaired]{"KiB", func(d workload.Repaired) float64 { return float64(d.PeakBytes) / 1024 }}
	var rates, sizes []result
	for i := 1; i < len(turns); i++ {
		name := conditions[i].name
		rates = append(rates, compare(repairRate.unit, repairRate.series(name, turns[i]), repairRate.series(conditions[0].name, turns[0])))
		sizes = append(sizes, compare(own.unit, peak.series("with a sweep, "+name, turns[i]), own.series("containers alone", turns[i])))
	}
	return append(rates, sizes...), nil
}

func (r repairs) firstPages(ctx context.Context) ([]result, error) {
	first := func(repair workload.Repair, recordsEach int) func(context.Context) (time.Duration, error) {
		return func(ctx context.Context) (time.Duration, error) { return r.node.FirstPage(ctx, repair, recordsEach) }
	}
	hardest := r.worstFirst
	hardest.Devices = workload.NoneOnAll
	return contrast(ctx, r.trial, []condition[time.Duration]{
		{"file order", first(r.inOrder, 0)}, {"worst first", first(r.worstFirst, 3)}, {"worst first, no file on all three", first(hardest, 2)},
	}, gauge[time.Duration]{"ms to the first page", millis})
}

func (r repairs) crowd() (string, workload.Repair) {
	crowd := r.sleeper
	crowd.Workers = sleepers
	return fmt.Sprintf("%d workers that sleep", sleepers), crowd
}

func (r repairs) workers(ctx context.Context) ([]result, error) {
	return contrast(ctx, r.trial, []condition[workload.Repaired]{r.whole("1 worker", r.sleeper), r.whole(r.crowd())}, repairRate)
}

func (r repairs) latency(ctx context.Context) ([]result, error) {
	beside := func(name string, repair workload.Repair) condition[measure.Sample] {
		return condition[measure.Sample]{"beside " + name, func(ctx context.Context) (measure.Sample, error) { return r.node.AddBesideRepair(ctx, repair) }}
	}
	results, err := contrast(ctx, r.trial, []condition[measure.Sample]{
		{"quiet", r.node.AddAlone}, beside("file order", r.inOrder), beside("worst first", r.worstFirst), beside(r.crowd()),
	}, p99)
	if err == nil {
		_, err = r.node.ScanText(ctx) // for the adds of the last turn
	}
	return results, err
}
