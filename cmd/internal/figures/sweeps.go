package figures

import (
	"context"
	"errors"
	"math"
	"strings"

	"github.com/dustin/go-humanize/english"

	"example.com/auxdb/proto"
)

// A Sweep is all that a daemon tells of one sweep.
type Sweep struct {
	Name   string
	Parts  []proto.SweepStatus // one for each container
	Report proto.SweepReport   // zero from a daemon of the first release
}

// Sweeps returns a map's sweeps, in order of name.
func Sweeps(ctx context.Context, store proto.Store) (sweeps []Sweep, err error) {
	parts, err := store.Sweeps(ctx)
	if err != nil {
		return nil, err
	}
	for len(parts) > 0 {
		name, n := parts[0].Name, 1
		for n < len(parts) && parts[n].Name == name {
			n++
		}
		switch report, err := store.SweepReport(ctx, name); {
		case err == nil || errors.Is(err, proto.ErrSyntax):
			sweeps = append(sweeps, Sweep{name, parts[:n], report})
		case !errors.Is(err, proto.ErrNotFound): // or else it was stopped just now
			return nil, err
		}
		parts = parts[n:]
	}
	return sweeps, nil
}

// Total adds up the parts.
func (s Sweep) Total() (total proto.SweepStatus) {
	for _, part := range s.Parts {
		total.Acknowledged += part.Acknowledged
		total.Left += part.Left
	}
	return total
}

// Containers names those of the sweep, as in "containers 3,7".
func (s Sweep) Containers() string {
	var numbers []string
	for _, part := range s.Parts {
		numbers = append(numbers, plain(part.Container))
	}
	return english.PluralWord(len(numbers), "container", "") + " " + strings.Join(numbers, ",")
}

// Troubles names what a percentage hides.
func (s Sweep) Troubles() (troubles []string) {
	if s.Report.Paused {
		troubles = append(troubles, "PAUSED")
	}
	if n := s.Report.FilesAbandoned; n > 0 {
		troubles = append(troubles, Counted(n, "file")+" ABANDONED")
	}
	if n := s.Report.FilesWaiting; n > 0 {
		troubles = append(troubles, Counted(n, "failed file")+" to try again")
	}
	if n := s.PagesOverdue(); n > 0 {
		troubles = append(troubles, Counted(n, "lease")+" run out")
	}
	return troubles
}

// PagesOverdue counts the pages whose lease has run out. They stay out until a
// worker asks for a page, so for good if all workers have died.
func (s Sweep) PagesOverdue() (n int) {
	for _, page := range s.Report.Pages {
		if page.LeaseLeft == 0 {
			n++
		}
	}
	return n
}

// PercentDone rounds down to a tenth, so that 100 means that nothing is left.
func PercentDone(sweep proto.SweepStatus) float64 {
	if sweep.Left == 0 {
		return 100
	}
	return math.Floor(1000*float64(sweep.Acknowledged)/float64(sweep.Acknowledged+sweep.Left)) / 10
}

// Counted returns text such as "1 file" or "1,024 files".
func Counted[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return count(uint64(n)) + " " + noun
}
