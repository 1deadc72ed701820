package workload

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"example.com/auxdb/loadtest/internal/measure"
)

// A Limit ends a stretch of requests, by whichever of its parts is set and
// reached first.
type Limit struct {
	Requests uint64
	Duration time.Duration
	Enough   func() bool
}

// A step makes n requests, numbered from first, and waits for their answers.
type step func(ctx context.Context, first, n uint64) error

// A drive is a stretch of numbered requests, which clients take in turn. A
// number that is taken is always sent, so the requests made are 0 to Count-1.
type drive struct {
	Limit
	label                string
	clients, depth, rate int
	newStep              func(*worker) step

	next     atomic.Uint64
	lateness *measure.Meter
}

// drive makes requests as the Config says.
func (b *Bench) drive(ctx context.Context, label string, limit Limit, newStep func(*worker) step) (measure.Sample, error) {
	return b.runDrive(ctx, &drive{Limit: limit, label: label, clients: b.Clients, depth: b.Depth, rate: b.Rate, newStep: newStep})
}

func (b *Bench) runDrive(ctx context.Context, d *drive) (measure.Sample, error) {
	if due := uint64(math.Ceil(d.Duration.Seconds() * float64(d.rate))); due > 0 && (d.Requests == 0 || due < d.Requests) {
		d.Requests = due
	}
	d.lateness = measure.NewMeter()
	sample, err := b.run(ctx, crew{label: d.label, size: d.clients, total: d.Requests, work: d.work})
	if d.rate > 0 {
		// The last request stands for the interval after it too.
		sample.Elapsed = max(sample.Elapsed, d.offset(sample.Count))
		sample.LateP99 = d.lateness.Sample(sample.Elapsed).P99
	}
	return sample, err
}

// offset returns how long after the start a request is due, at a fixed rate.
func (d *drive) offset(request uint64) time.Duration {
	return time.Duration(float64(request) / float64(d.rate) * float64(time.Second))
}

func (d *drive) work(ctx context.Context, w *worker) error {
	var alarm *measure.Alarm
	if d.rate > 0 {
		var err error
		if alarm, err = measure.NewAlarm(ctx); err != nil {
			return err
		}
		defer alarm.Close()
	}
	send := d.newStep(w)
	for began := time.Now(); ctx.Err() == nil; {
		first, n := d.take()
		if n == 0 {
			return nil
		}
		if alarm != nil {
			// Timing from when a request was due charges a stall to every request
			// that it held up, not only to the few that were under way.
			began = w.start.Add(d.offset(first))
			if err := alarm.Sleep(time.Until(began)); err != nil {
				return err
			}
			d.lateness.Observe(int(n), time.Since(began))
		}
		if err := send(ctx, first, n); err != nil {
			return err
		}
		now := time.Now()
		w.meter.Observe(int(n), now.Sub(began))
		if began = now; d.Duration > 0 && now.Sub(w.start) >= d.Duration || d.Enough != nil && d.Enough() {
			return nil
		}
	}
	return ctx.Err()
}

func (d *drive) take() (first, n uint64) {
	n = uint64(d.depth)
	first = d.next.Add(n) - n
	if d.Requests > 0 {
		n = min(n, d.Requests-min(first, d.Requests))
	}
	return first, n
}
