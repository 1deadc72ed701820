// Package figures makes sense of the flat names that STATS returns: it gathers
// those that belong together, and lays them out for people.
package figures

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/auxdb/proto"
)

// A Histogram is the names NAME_le_BOUND, NAME_count and NAME_sum.
type Histogram struct {
	Buckets    []Bucket // ascending
	Count, Sum uint64
}

// A Bucket counts all the values up to its bound, inclusive.
type Bucket struct {
	Bound, Count uint64
}

// A Verb is the names requests_NAME and errors_NAME.
type Verb struct {
	Name             string
	Requests, Errors uint64
}

// Take removes a name from stats and returns its value, so that what remains in
// the end is what the caller does not know.
func Take(stats proto.Stats, name string) uint64 {
	value := stats[name]
	delete(stats, name)
	return value
}

// TakeHistogram is [Take] for a histogram.
func TakeHistogram(stats proto.Stats, name string) Histogram {
	h := Histogram{Count: Take(stats, name+"_count"), Sum: Take(stats, name+"_sum")}
	for key := range stats {
		suffix, isBucket := strings.CutPrefix(key, name+"_le_")
		if bound, err := strconv.ParseUint(suffix, 10, 64); isBucket && err == nil {
			h.Buckets = append(h.Buckets, Bucket{bound, Take(stats, key)})
		}
	}
	slices.SortFunc(h.Buckets, func(a, b Bucket) int { return cmp.Compare(a.Bound, b.Bound) })
	return h
}

// TakeVerbs is [Take] for all verbs, in order of name.
func TakeVerbs(stats proto.Stats) (verbs []Verb) {
	for _, key := range slices.Sorted(maps.Keys(stats)) {
		if name, isVerb := strings.CutPrefix(key, "requests_"); isVerb {
			verbs = append(verbs, Verb{name, Take(stats, key), Take(stats, "errors_"+name)})
		}
	}
	return verbs
}

// percentile returns the lowest bound that covers a share of the values. If none
// does, it returns the highest, and false.
func (h Histogram) percentile(percent float64) (bound uint64, covered bool) {
	rank := uint64(math.Ceil(float64(h.Count) * percent / 100))
	for _, bucket := range h.Buckets {
		if bound = bucket.Bound; bucket.Count >= rank {
			return bound, true
		}
	}
	return bound, false
}
