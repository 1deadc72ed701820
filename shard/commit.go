package shard

import (
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"example.com/auxdb/actor"
	"example.com/auxdb/persist"
	"example.com/auxdb/proto"
	"example.com/auxdb/shard/internal/journal"
)

const (
	// Small submissions are bounded by their number, and large ones by their ops.
	queuedSubmissions  = 4096
	smallSubmissionOps = 256
	queuedLargeOps     = 4 * maxGroupOps

	maxGroupOps      = proto.MaxBatchWrites
	gatherRounds     = 8
	unansweredGroups = 2

	resumeInterval = 500 * time.Millisecond
	slowSync       = time.Second
)

// The committer is the one goroutine that writes the log:
//
//	callers → committer → actors → acknowledger → callers
//
// It admits and numbers the writes that are waiting, makes them durable as one
// entry, and only then hands them to their actors. So no reader sees what a
// crash could undo. While the actors apply one group, it syncs the next.
type committer struct {
	log    *persist.Log
	router *router
	meter  *meter
	logger *slog.Logger
	limits limits

	queue     chan *submission
	room      *semaphore.Weighted // in queue, for large submissions
	rotations chan chan<- rotation
	rechecks  chan struct{}
	running   sync.WaitGroup

	waiting atomic.Int64 // submissions that are not answered yet

	lead     sync.Mutex // for all below
	alone    bool       // a lone writer has the lead
	sequence uint64     // the last number given out
	group    *group     // being gathered
	txns     []*txn     // in group
	targets  []*container
	entry    journal.Writer
	crowded  bool // the last group had more than one submission

	dispatched chan *group    // to the acknowledger, in order
	unanswered sync.WaitGroup // counts those
	unsettled  int64          // ops admitted since the actors were last known to have applied all

	failed bool         // the log has
	resume *time.Ticker // runs meanwhile
}

// A group is the writes that share a sync.
type group struct {
	last        uint64 // sequence number; 0 if nothing was logged
	applied     sync.WaitGroup
	submissions []*submission // whose last txn is here
}

func (c *committer) start() {
	c.sequence, c.group = c.router.applied.Load(), new(group)
	c.queue, c.room = make(chan *submission, queuedSubmissions), semaphore.NewWeighted(queuedLargeOps)
	c.rotations, c.rechecks = make(chan chan<- rotation), make(chan struct{}, 1)
	c.dispatched = make(chan *group, unansweredGroups)
	c.router.dispatched, c.resume = c.endOfLog(), time.NewTicker(resumeInterval)
	c.resume.Stop()
	c.noteLog()
	c.running.Go(c.commitGroups)
	c.running.Go(c.acknowledgeGroups)
}

// stop commits what is queued. Nothing may be submitted any more.
func (c *committer) stop() error {
	close(c.queue)
	c.running.Wait()
	return c.log.Close()
}

func (c *committer) commitGroups() {
	defer close(c.dispatched)
	for {
		select {
		case s, open := <-c.queue:
			if !open {
				return
			}
			c.lead.Lock()
			c.gather(s)
			c.gatherMore()
			c.commit()
		case result := <-c.rotations:
			c.lead.Lock()
			result <- c.rotate()
		case <-c.rechecks:
			c.lead.Lock()
			c.noteLog()
		case <-c.resume.C:
			c.lead.Lock()
			c.useLog(func() { _ = c.log.Resume() }) // log.Err reports it
		}
		c.lead.Unlock()
	}
}

// acknowledgeGroups answers the callers. It takes groups in log order, so that
// the map's generation covers every write before it.
func (c *committer) acknowledgeGroups() {
	for g := range c.dispatched {
		c.acknowledge(g)
		c.unanswered.Done()
	}
}

func (c *committer) acknowledge(g *group) {
	g.applied.Wait()
	if g.last != 0 {
		c.router.applied.Store(g.last)
	}
	c.waiting.Add(-int64(len(g.submissions)))
	for _, s := range g.submissions {
		if s.room > 0 {
			c.room.Release(s.room)
		}
		s.done <- struct{}{}
	}
}

// commitAlone lets a writer that has no company do the committer's work itself.
// Waking other threads for it would take longer than a fast disk does.
func (c *committer) commitAlone(s *submission) (done bool) {
	if !c.lead.TryLock() {
		return false
	}
	defer c.lead.Unlock()
	if c.alone = !c.crowded && c.waiting.Load() == 1; !c.alone {
		return false
	}
	c.gather(s)
	c.commit()
	c.alone = false
	return true
}

// gatherMore takes what is waiting. With more than one writer about, it lets
// those that are ready to run join too, which costs far less than another sync.
func (c *committer) gatherMore() {
	for range gatherRounds {
		if c.crowded {
			runtime.Gosched()
		}
		if len(c.queue) == 0 {
			break
		}
		for range len(c.queue) {
			c.gather(<-c.queue)
		}
	}
	c.crowded = len(c.group.submissions) > 1
}

func (c *committer) gather(s *submission) {
	for i := range s.txns {
		t := &s.txns[i]
		if t.err = s.ctx.Err(); t.err == nil {
			t.err = c.admit(t, i > 0)
		}
		if t.err != nil || t.resumed || len(t.ops) == 0 {
			continue
		}
		if c.entry.Ops+len(t.ops) > maxGroupOps || c.entry.Full() {
			c.commit()
		}
		c.txns = append(c.txns, t)
		for j := range t.ops {
			c.enlist(&t.ops[j])
		}
		if op := &t.ops[0]; op.Kind == actor.SweepStart || op.Kind == actor.SweepStop {
			// What is admitted next depends on the names, so this one is committed now.
			if c.commit(); t.err == nil {
				c.router.noteSweep(t.ops)
			}
		}
	}
	c.group.submissions = append(c.group.submissions, s)
}

func (c *committer) enlist(op *actor.Op) {
	c.sequence++
	c.unsettled++
	op.Sequence = c.sequence
	c.entry.Add(op)
	target, found := c.router.containers.Get(op.Container)
	if !found {
		if !createsContainer(op) {
			return // its result on an empty container is the zero one
		}
		target = c.router.create(op.Container)
	}
	if len(target.gathered) == 0 {
		c.targets = append(c.targets, target)
	}
	target.gathered = append(target.gathered, op)
}

func createsContainer(op *actor.Op) bool { return op.Kind == actor.Add || op.Kind == actor.SweepStart }

// commit logs the gathered group and sends it on its way.
func (c *committer) commit() {
	g := c.group
	if len(c.txns) > 0 {
		if err := c.append(); err != nil {
			for _, t := range c.txns {
				t.err = err
			}
		} else {
			g.last = c.sequence
		}
	}
	if g.last != 0 {
		c.router.dispatch(c.targets, &g.applied, c.endOfLog())
	}
	for _, target := range c.targets {
		target.gathered = nil
	}
	clear(c.txns)
	c.group, c.txns, c.targets = new(group), c.txns[:0], c.targets[:0]
	if c.alone {
		c.acknowledge(g)
		return
	}
	c.unanswered.Add(1)
	c.dispatched <- g
}

func (c *committer) endOfLog() point { return point{c.log.Sequence(), c.log.Origin()} }

func (c *committer) append() (err error) {
	ops := c.entry.Ops
	took := c.useLog(func() { err = c.log.Append(c.sequence, c.entry.Finish()) })
	if err != nil {
		return proto.ErrStorage.Errorf("the log cannot be written: %w", err)
	}
	c.meter.noteSync(ops, took)
	if took >= slowSync {
		c.logger.Warn("slow sync", "took", took, "writes", ops)
	}
	return nil
}

// settle returns when all that was admitted so far is applied.
func (c *committer) settle() {
	if c.unsettled > 0 {
		c.commit()
		c.unanswered.Wait()
		c.unsettled = 0
	}
}

// useLog runs what may wait for the disk, and returns how long that took.
func (c *committer) useLog(use func()) time.Duration {
	start := c.meter.startLogWait()
	use()
	took := time.Since(start)
	c.noteLog()
	return took
}

// noteLog follows up on anything that was done to the log.
func (c *committer) noteLog() {
	err := c.log.Err()
	c.meter.noteLog(c.log.Bytes(), err != nil)
	switch {
	case err != nil && !c.failed:
		c.failed = true
		c.resume.Reset(resumeInterval)
		c.logger.Error("storage has failed; writes are refused until it works again, and reads go on", "cause", err)
	case err == nil && c.failed:
		c.failed = false
		c.resume.Stop()
		c.logger.Info("storage works again; writes resume")
	}
}

// recheck is for other goroutines, and never waits.
func (c *committer) recheck() { signal(c.rechecks) }

// signal leaves a token in a channel that has room for one.
func signal(tokens chan<- struct{}) {
	select {
	case tokens <- struct{}{}:
	default:
	}
}
