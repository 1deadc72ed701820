package shard

import (
	"log/slog"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

const progressInterval = 2 * time.Second

// A loader rebuilds the containers from a snapshot and the log.
type loader struct {
	states map[uint64]*actor.State
	page   []proto.Record // for replayed sweep pages, which nobody reads

	logger            *slog.Logger
	started, reported time.Time
	bytes, writes     int
}

func newLoader(logger *slog.Logger) *loader {
	now := time.Now()
	return &loader{states: map[uint64]*actor.State{}, logger: logger, started: now, reported: now}
}

func (l *loader) Part(container proto.Container, part []byte) error {
	l.progress(len(part))
	if l.states[container.ID] == nil {
		l.states[container.ID] = actor.NewState(container.ID, container.Generation)
	}
	return l.states[container.ID].Load(part)
}

func (l *loader) Entry(last uint64, entry []byte) error {
	l.progress(len(entry))
	return readEntry(last, entry, l.apply)
}

func (l *loader) apply(op *actor.Op) {
	l.writes++
	state := l.states[op.Container]
	if state == nil {
		state = actor.NewState(op.Container, 0)
		l.states[op.Container] = state
	}
	if op.Kind == actor.SweepNext {
		op.Sweep.Page = l.page
		defer func() { l.page = op.Sweep.Page }()
	}
	if state.Apply(op); state.Idle() {
		delete(l.states, op.Container)
	}
}

func (l *loader) progress(bytes int) {
	if l.bytes += bytes; time.Since(l.reported) >= progressInterval {
		l.reported = time.Now()
		l.logger.Info("recovering", "bytes_read", l.bytes, "containers", len(l.states), "writes_replayed", l.writes)
	}
}

func (l *loader) logResult(dir string, report *persist.Report, usage *actor.Usage) {
	if report.TornBytes > 0 {
		l.logger.Warn("cut a torn write off the end of the log", "bytes", report.TornBytes, "last_intact_write", report.Sequence)
	}
	l.logger.Info("recovered", "dir", dir, "records", usage.Records.Load(), "containers", usage.Containers.Load(),
		"logs", len(report.Files)-1, "writes_replayed", l.writes, "clean_stop", report.Clean, "took", time.Since(l.started))
}
