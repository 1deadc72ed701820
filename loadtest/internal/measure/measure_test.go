package measure

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"time"
)

func TestMeterReportsPercentiles(t *testing.T) {
	meter := NewMeter()
	for nanos := range time.Duration(2000) { // small enough to be kept exactly
		meter.Observe(3, nanos+1)
	}
	want := Sample{Count: 6000, Elapsed: 2 * time.Second, P50: 1000, P99: 1980, P999: 1998, Max: 2000}
	if got := meter.Sample(2 * time.Second); got != want || got.PerSecond() != 3000 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if meter.Observe(1, 100*longestLatency); meter.Sample(1).Max < longestLatency {
		t.Error("a latency past the histogram's range was dropped")
	}
}

func TestAlternateRotatesTheOrder(t *testing.T) {
	turns := 0
	got, err := Alternate(3, 3, func(int) (int, error) { turns++; return turns, nil })
	if want := [][]int{{1, 6, 8}, {2, 4, 9}, {3, 5, 7}}; err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
}

func TestMedianOfRatios(t *testing.T) {
	if got := Median(Ratios([]float64{90, 2, 12}, []float64{10, 1, 4})); got != 3 {
		t.Errorf("of three: %v", got)
	}
	if got := Median([]float64{9, 1, 4, 2}); got != 3 {
		t.Errorf("of four: %v", got)
	}
}

func TestAlarmIsNeverEarlyAndEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	alarm, err := NewAlarm(ctx)
	if err != nil {
		t.Fatal(err)
	}
	defer alarm.Close()
	for _, d := range []time.Duration{-1, 0, 1, 50 * time.Microsecond, 3 * time.Millisecond} {
		due := time.Now().Add(d)
		if err := alarm.Sleep(d); err != nil || time.Now().Before(due) {
			t.Errorf("a sleep of %v ended early: %v", d, err)
		}
	}
	time.AfterFunc(time.Millisecond, cancel)
	if err := alarm.Sleep(time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
