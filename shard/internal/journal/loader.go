package journal

import (
	"log/slog"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

const progressInterval = 2 * time.Second

// A Loader rebuilds the containers from a snapshot and the log.
type Loader struct {
	States map[uint64]*actor.State
	page   []proto.Record // for replayed sweep pages, which nobody reads

	logger            *slog.Logger
	started, reported time.Time
	bytes, writes     int
}

// NewLoader returns a Loader that tells logger how far it is.
func NewLoader(logger *slog.Logger) *Loader {
	now := time.Now()
	return &Loader{States: map[uint64]*actor.State{}, logger: logger, started: now, reported: now}
}

// Part loads a part of the snapshot.
func (l *Loader) Part(container proto.Container, part []byte) error {
	l.progress(len(part))
	if l.States[container.ID] == nil {
		l.States[container.ID] = actor.NewState(container.ID, container.Generation)
	}
	return l.States[container.ID].Load(part)
}

// Entry replays an entry of the log.
func (l *Loader) Entry(last uint64, entry []byte) error {
	l.progress(len(entry))
	return Read(last, entry, l.Apply)
}

// Apply replays one op.
func (l *Loader) Apply(op *actor.Op) {
	l.writes++
	state := l.States[op.Container]
	if state == nil {
		state = actor.NewState(op.Container, 0)
		l.States[op.Container] = state
	}
	if op.Sweep != nil {
		op.Sweep.Page = l.page
		defer func() { l.page = op.Sweep.Page }()
	}
	if state.Apply(op); state.Idle() {
		delete(l.States, op.Container)
	}
}

func (l *Loader) progress(bytes int) {
	if l.bytes += bytes; time.Since(l.reported) >= progressInterval {
		l.reported = time.Now()
		l.logger.Info("recovering", "bytes_read", l.bytes, "containers", len(l.States), "writes_replayed", l.writes)
	}
}

// LogResult says what was recovered.
func (l *Loader) LogResult(dir string, report *persist.Report, usage *actor.Usage) {
	if report.TornBytes > 0 {
		l.logger.Warn("cut a torn write off the end of the log", "bytes", report.TornBytes, "last_intact_write", report.Sequence)
	}
	l.logger.Info("recovered", "dir", dir, "identity", report.Identity, "records", usage.Records.Load(), "containers", usage.Containers.Load(),
		"logs", len(report.Files)-1, "writes_replayed", l.writes, "clean_stop", report.Clean, "took", time.Since(l.started))
}
