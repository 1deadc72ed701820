package workload

import (
	"sync/atomic"

	"example.com/auxdb/loadtest/internal/dataset"
	"example.com/auxdb/loadtest/internal/system"
	"example.com/auxdb/proto"
)

// A ledger knows what a scan must and may see while writers are at work.
//
// Each writer has files of its own, told apart by an ordinal, and a fixed script:
// create the next two, delete the oldest that has an even ordinal, and again. So
// the state of all its files follows from how far it has got in the script.
type ledger struct {
	data           *dataset.Set
	writers, width uint64
	initial        uint64 // files that each writer has before its script begins
	accounts       []account
}

// An account counts the operations of one writer's script.
type account struct{ sent, acknowledged atomic.Uint64 }

func newLedger(c *Config, records uint64) *ledger {
	l := &ledger{data: &c.Data, writers: uint64(c.Clients), width: uint64(c.Stripe), accounts: make([]account, c.Clients)}
	l.initial = records / l.width / l.writers
	return l
}

func (l *ledger) operation(op uint64) (ordinal uint64, isDelete bool) {
	if op%3 == 2 {
		return l.deletedBelow(op), true
	}
	return l.createdBelow(op), false
}

// createdBelow returns the first ordinal that so many operations have not created.
func (l *ledger) createdBelow(ops uint64) uint64 { return l.initial + ops - ops/3 }

// deletedBelow returns the first even ordinal that they have not deleted.
func (l *ledger) deletedBelow(ops uint64) uint64 { return ops / 3 * 2 }

func (l *ledger) file(writer, ordinal uint64) uint64 { return ordinal*l.writers + writer }

// record returns one unit of a file's stripe, which begins at a random container.
func (l *ledger) record(file, unit uint64) proto.Record {
	return l.data.Record(l.data.First+(l.data.Pick(file, l.data.Containers)+unit)%l.data.Containers, file)
}

func (l *ledger) isOn(file, container uint64) bool {
	unit := container - l.data.First - l.data.Pick(file, l.data.Containers)
	return unit < l.width || unit+l.data.Containers < l.width // the stripe may wrap around
}

// ordinals returns a bound on those that any writer has sent so far.
func (l *ledger) ordinals() uint64 {
	var sent uint64
	for i := range l.accounts {
		sent = max(sent, l.accounts[i].sent.Load())
	}
	return l.createdBelow(sent)
}

// A ledgerCheck notes which files a scan gave. It judges them at the end, when
// it is known which writes overlapped the scan.
type ledgerCheck struct {
	reading
	ledger *ledger
	before []uint64 // what each writer had had acknowledged when the scan began
	seen   []uint64 // a bit for each file
}

func (l *ledger) newCheck(container uint64) check {
	c := &ledgerCheck{reading: reading{data: l.data, container: container}, ledger: l}
	for i := range l.accounts {
		c.before = append(c.before, l.accounts[i].acknowledged.Load())
	}
	return c
}

// grow makes room for all files that may exist by now, and returns their number.
func (c *ledgerCheck) grow() uint64 {
	files := c.ledger.ordinals() * c.ledger.writers
	c.seen = append(c.seen, make([]uint64, int(files/64)+1-len(c.seen))...)
	return files
}

func (c *ledgerCheck) page(records []proto.Record) error {
	files := c.grow()
	numbers, err := c.numbers(records)
	for i, file := range numbers {
		if file >= files || !c.ledger.isOn(file, c.container) {
			return c.unwritten(&records[i])
		}
		c.seen[file/64] |= 1 << (file % 64)
	}
	return err
}

func (c *ledgerCheck) end() error {
	after := make([]uint64, len(c.before))
	for i := range after {
		after[i] = c.ledger.accounts[i].sent.Load()
	}
	ordinals := c.grow() / c.ledger.writers
	for writer := range c.ledger.writers {
		if err := c.judge(writer, ordinals, c.before[writer], after[writer]); err != nil {
			return err
		}
	}
	return nil
}

// judge looks at one writer's files. Its operations up to before were done when
// the scan began, and those from after on were not yet sent when it ended.
func (c *ledgerCheck) judge(writer, ordinals, before, after uint64) error {
	l := c.ledger
	surelyCreated, maybeCreated := l.createdBelow(before), l.createdBelow(after)
	surelyDeleted, maybeDeleted := l.deletedBelow(before), l.deletedBelow(after)
	for ordinal := range ordinals {
		file, doomed := l.file(writer, ordinal), ordinal%2 == 0
		var fault string
		switch seen := c.seen[file/64]&(1<<(file%64)) != 0; {
		case seen && ordinal >= maybeCreated:
			fault = "gave a record that was not yet written"
		case seen && doomed && ordinal < surelyDeleted:
			fault = "gave a record whose delete was acknowledged before the scan began"
		case !seen && ordinal < surelyCreated && (!doomed || ordinal >= maybeDeleted) && l.isOn(file, c.container):
			fault = "is missing a record that was present throughout the scan"
		default:
			continue
		}
		return system.Wrongf("container %d %s: %v", c.container, fault, l.data.Record(c.container, file))
	}
	return nil
}
