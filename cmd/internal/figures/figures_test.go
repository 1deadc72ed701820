package figures

import (
	"testing"

	"example.com/auxdb/proto"
)

func TestPercentIs100OnlyWhenNothingIsLeft(t *testing.T) {
	for sweep, want := range map[proto.SweepStatus]float64{
		{}: 100, {Left: 1}: 0, {Acknowledged: 2, Left: 1}: 66.6, {Acknowledged: 1e9, Left: 1}: 99.9,
	} {
		if got := PercentDone(sweep); got != want {
			t.Errorf("%+v: got %v, want %v", sweep, got, want)
		}
	}
}
