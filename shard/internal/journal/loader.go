package journal

import (
	"log/slog"
	"runtime"
	"sync"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
)

const progressInterval = 2 * time.Second

// The writes that wait to be sorted take 48 bytes each. Their number grows with
// the map, so that a trip through a table finds a few for each block at any size.
const (
	leastBacklogWrites     = 1 << 18
	recordsPerBacklogWrite = 48
)

// A Loader rebuilds the containers from a snapshot and the log.
type Loader struct {
	States map[uint64]*actor.State
	page   []proto.Record // for replayed sweep pages, which nobody reads

	backlogs map[uint64]*backlog
	room     int // for more writes in them
	sorter   sorter

	logger            *slog.Logger
	started, reported time.Time
	bytes, writes     int
}

// NewLoader returns a Loader that tells logger how far it is.
func NewLoader(logger *slog.Logger) *Loader {
	now := time.Now()
	return &Loader{States: map[uint64]*actor.State{}, backlogs: map[uint64]*backlog{}, room: leastBacklogWrites, logger: logger, started: now, reported: now}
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
	return Read(last, entry, l.Replay)
}

// Replay takes one op of the log. States may lack it until [Loader.Finish].
func (l *Loader) Replay(op *actor.Op) {
	b := l.backlogs[op.Container]
	if op.Kind != actor.Add && op.Kind != actor.Delete { // these commute with nothing
		if b != nil {
			b.apply(&l.sorter)
			delete(l.backlogs, op.Container)
		}
		l.apply(op)
		return
	}
	if b == nil {
		b = &backlog{state: l.state(op.Container)}
		l.backlogs[op.Container] = b
	}
	b.changes = append(b.changes, change{op.File, op.Cob, op.Sequence, op.Kind})
	l.writes++
	if l.room--; l.room == 0 {
		l.Finish()
	}
}

// Finish brings States up to all that was loaded, on all cores.
func (l *Loader) Finish() {
	work := make(chan *backlog, len(l.backlogs))
	for _, b := range l.backlogs {
		work <- b
	}
	close(work)
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(work)) {
		workers.Go(func() {
			var s sorter
			for b := range work {
				b.apply(&s)
			}
		})
	}
	workers.Wait()
	var records uint64
	for _, state := range l.States {
		records += state.Summary().Records
	}
	l.room = max(leastBacklogWrites, int(records/recordsPerBacklogWrite))
	share := l.room / max(len(l.backlogs), 1)
	for id, b := range l.backlogs {
		if b.state.Idle() {
			delete(l.States, id)
			delete(l.backlogs, id)
		} else if cap(b.changes) > 2*share { // or each container would keep room for its busiest turn
			b.changes = nil
		}
	}
}

func (l *Loader) state(container uint64) *actor.State {
	if l.States[container] == nil {
		l.States[container] = actor.NewState(container, 0)
	}
	return l.States[container]
}

func (l *Loader) apply(op *actor.Op) {
	l.writes++
	state := l.state(op.Container)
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
