package loadtest

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/auxdb/loadtest/internal/measure"
)

// A Report is the result of a run whose answers were all right.
type Report struct {
	Options  Options            `json:"options"` // with the defaults filled in
	Work     []Work             `json:"work,omitempty"`
	Figures  map[string]float64 `json:"figures,omitempty"`  // what is not a throughput; the name has the unit
	Warnings []string           `json:"warnings,omitempty"` // reasons to doubt the figures
}

// Work is the throughput of one kind of work, and the latency of its round
// trips: a client's requests in flight, or one page.
type Work struct {
	Name       string  `json:"name"`
	Unit       string  `json:"unit"` // what is counted: records or files
	Count      uint64  `json:"count"`
	PerSecond  float64 `json:"per_second"`
	P50Micros  float64 `json:"p50_micros"`
	P99Micros  float64 `json:"p99_micros"`
	P999Micros float64 `json:"p999_micros"`
	MaxMicros  float64 `json:"max_micros"`
}

// rateTolerance is the part of a fixed rate that counts as having kept it.
const rateTolerance = 0.95

func (r *Report) addWork(name, unit string, s measure.Sample) {
	r.Work = append(r.Work, Work{
		Name: name, Unit: unit, Count: s.Count, PerSecond: s.PerSecond(),
		P50Micros: measure.Micros(s.P50), P99Micros: measure.Micros(s.P99),
		P999Micros: measure.Micros(s.P999), MaxMicros: measure.Micros(s.Max),
	})
}

// addRequests is addWork for work that may have run at a fixed rate.
func (r *Report) addRequests(name, unit string, s measure.Sample) {
	if r.addWork(name, unit, s); r.Options.Rate == 0 {
		return
	}
	r.addFigure("sent_late_p99_micros", measure.Micros(s.LateP99))
	if s.PerSecond() < rateTolerance*float64(r.Options.Rate) {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the rate of %d a second was not kept, so the latencies are those of a growing queue", r.Options.Rate))
	}
}

func (r *Report) addMiddleRound(name string, rounds []measure.Sample) {
	sorted := slices.SortedFunc(slices.Values(rounds), func(a, b measure.Sample) int { return cmp.Compare(a.PerSecond(), b.PerSecond()) })
	r.addWork(name, "records", sorted[len(sorted)/2])
}

func (r *Report) addRatio(name string, rounds, against []measure.Sample) {
	rate := measure.Sample.PerSecond
	r.addFigure(name, measure.Median(measure.Ratios(measure.Each(rounds, rate), measure.Each(against, rate))))
}

func (r *Report) addFigure(name string, value float64) {
	if r.Figures == nil {
		r.Figures = map[string]float64{}
	}
	r.Figures[name] = value
}
