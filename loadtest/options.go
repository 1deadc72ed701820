package loadtest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/workload"
	"example.com/auxdb/proto"
)

// Options describe a run. The zero value of a field is the workload's default,
// but one of Binary and Target is needed.
type Options struct {
	// Workload is create, lookup, scan, mixed, sweep, memory or restart.
	Workload string `json:"workload"`

	Binary string `json:"-"` // the auxdb to start a daemon from
	Dir    string `json:"-"` // where that daemon gets a temporary directory
	Target string `json:"-"` // the socket of a running daemon to use instead

	Shape          string        `json:"shape"`                    // sequential, hashed or random
	Seed           uint64        `json:"seed,string"`              // chooses the fids
	FirstContainer uint64        `json:"first_container,string"`   // the others follow it
	Containers     int           `json:"containers"`               // that the records are spread over
	Records        int           `json:"records,omitempty"`        // to add in create and memory; otherwise to begin with
	Duration       time.Duration `json:"duration_nanos,omitempty"` // of each timed stretch
	Rounds         int           `json:"rounds,omitempty"`         // in sweep and restart
	Clients        int           `json:"clients,omitempty"`        // that write or look up, each on its own connection
	Depth          int           `json:"depth,omitempty"`          // requests that a client sends before it waits
	Rate           int           `json:"rate,omitempty"`           // requests a second from all clients; by default, all they can
	Agents         int           `json:"agents,omitempty"`         // that scan, each on its own connection
	Stripe         int           `json:"stripe,omitempty"`         // containers that hold a file, in mixed
	Page           int           `json:"page"`                     // records in a page

	// Progress hears a few times a second how far the current stretch of work is.
	// A total of 0 is unknown.
	Progress func(stretch string, done, total uint64) `json:"-"`
}

const (
	defaultContainers = 16
	defaultPage       = 8192

	maxClients  = 1024
	maxInFlight = 1 << 20
	maxRounds   = 1000
	maxDuration = 24 * time.Hour
)

// A plan is Options that are complete and valid.
type plan struct {
	Options
	config workload.Config
	run    runner
}

func (o Options) plan() (plan, error) {
	o.Workload, o.Shape = cmp.Or(o.Workload, "mixed"), cmp.Or(o.Shape, dataset.Sequential.String())
	kind, known := kinds[o.Workload]
	if !known {
		return plan{}, fmt.Errorf("unknown workload %q: expected one of %s", o.Workload, strings.Join(slices.Sorted(maps.Keys(kinds)), ", "))
	}
	shape, err := dataset.ParseShape(o.Shape)
	if err != nil {
		return plan{}, err
	}
	o.Containers, o.Page = cmp.Or(o.Containers, defaultContainers), cmp.Or(o.Page, defaultPage)
	if err := cmp.Or(o.complete(kind.defaults(&o, shape), kind.paced), o.checkSizes(), o.checkDaemon(kind)); err != nil {
		return plan{}, err
	}
	return plan{o, workload.Config{
		Data:    dataset.Set{Shape: shape, Seed: o.Seed, First: o.FirstContainer, Containers: uint64(o.Containers)},
		Clients: o.Clients, Depth: o.Depth, Rate: o.Rate, Agents: o.Agents, Stripe: o.Stripe,
		PageSize: o.Page, Duration: o.Duration, Progress: o.Progress,
	}, kind.run}, nil
}

// complete fills in the defaults. A workload has one for each setting that it
// uses, and refuses the others rather than seem to have obeyed them.
func (o *Options) complete(defaults Options, paced bool) error {
	if o.Rate != 0 && !paced {
		return fmt.Errorf("the %s workload has no use for rate", o.Workload)
	}
	return cmp.Or(
		fill(o.Workload, "records", &o.Records, defaults.Records),
		fill(o.Workload, "duration", &o.Duration, defaults.Duration),
		fill(o.Workload, "rounds", &o.Rounds, defaults.Rounds),
		fill(o.Workload, "clients", &o.Clients, defaults.Clients),
		fill(o.Workload, "depth", &o.Depth, defaults.Depth),
		fill(o.Workload, "agents", &o.Agents, defaults.Agents),
		fill(o.Workload, "stripe", &o.Stripe, defaults.Stripe),
	)
}

func fill[T int | time.Duration](workload, name string, setting *T, fallback T) error {
	if *setting != 0 && fallback == 0 {
		return fmt.Errorf("the %s workload has no use for %s", workload, name)
	}
	*setting = cmp.Or(*setting, fallback)
	return nil
}

func (o *Options) checkSizes() error {
	err := cmp.Or(
		atMost("containers", o.Containers, proto.MaxSweeps),
		atMost("records", o.Records, math.MaxInt32),
		atMost("duration", o.Duration, maxDuration),
		atMost("rounds", o.Rounds, maxRounds),
		atMost("clients", o.Clients, maxClients),
		atMost("depth", o.Depth, maxInFlight),
		atMost("rate", o.Rate, math.MaxInt32),
		atMost("agents", o.Agents, maxClients),
		atMost("stripe", o.Stripe, o.Containers),
		atMost("page", o.Page, proto.MaxPageItems),
		atMost("clients × depth × stripe", o.Clients*o.Depth*max(o.Stripe, 1), maxInFlight),
	)
	switch {
	case err != nil:
		return err
	case o.Rate > 0 && o.Depth > o.Rate:
		return fmt.Errorf("a depth of %d is more than a second's requests at a rate of %d", o.Depth, o.Rate)
	case o.FirstContainer > math.MaxUint64-uint64(o.Containers-1):
		return fmt.Errorf("there are not %d containers from %d on", o.Containers, o.FirstContainer)
	}
	return nil
}

func atMost[T int | time.Duration](name string, value, most T) error {
	if value < 0 || value > most {
		return fmt.Errorf("%s is %v, and must be positive and at most %v", name, value, most)
	}
	return nil
}

func (o *Options) checkDaemon(k kind) error {
	switch {
	case o.Target == "" && o.Binary == "":
		return errors.New("neither a binary nor a target is given")
	case o.Target != "" && k.needsOwnDaemon:
		return fmt.Errorf("the %s workload needs a daemon of its own, not a target", o.Workload)
	case o.Target != "" && o.Dir != "":
		return errors.New("a target has its own directory: give one or the other")
	}
	return nil
}
