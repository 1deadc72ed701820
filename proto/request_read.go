package proto

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ReadRequest reads the next request, a whole batch included.
//
// An error with a [Code] is the reply that the request deserves, and reading
// may go on unless it is also [ErrFraming]. Any other error is the source's; a
// request that it cut short is dropped.
func (d *Decoder) ReadRequest(request *Request) error {
	var add Record
	if d.scanRecord("ADD ", &add) {
		*request = Request{Verb: VerbAdd, Query: Query{Container: add.Container}, File: add.File, Cob: add.Cob}
		return nil
	}
	*request = Request{}
	line, err := d.line()
	if err != nil {
		return err
	}
	request.Verb = line.readVerb()
	if request.Verb != VerbBatch {
		return line.readArguments(request)
	}
	n := line.size("count", 0, MaxBatchWrites, errBatchSize)
	if err := line.end(); err != nil {
		return lostFraming(err)
	}
	request.Writes, err = d.readBatch(n)
	return err
}

// readBatch reads all n lines even after a bad one, so that none runs singly.
func (d *Decoder) readBatch(n int) ([]Write, error) {
	writes := make([]Write, 0, min(n, 64)) // the rest is paid for in lines
	var fault error
	for i := range n {
		var write Write
		if !d.scanRecord("ADD ", &write.Record) {
			line, err := d.line()
			if errors.Is(err, ErrFraming) {
				return nil, fmt.Errorf("batch line %d: %w", i+1, err)
			} else if err != nil {
				return nil, err
			}
			if write, err = line.readWrite(); err != nil && fault == nil {
				fault = fmt.Errorf("batch line %d: %w", i+1, err)
			}
		}
		writes = append(writes, write)
	}
	if fault != nil {
		return nil, fault
	}
	return writes, nil
}

func (w *words) readWrite() (Write, error) {
	switch word := w.next("verb"); {
	case is(word, "ADD"):
		w.verb = VerbAdd
	case is(word, "DEL"):
		w.verb = VerbDel
	default:
		return Write{}, ErrSyntax.Errorf("unexpected %s: expected ADD or DEL", quote(word))
	}
	var r Request
	err := w.readArguments(&r)
	return Write{Record{r.Container, r.File, r.Cob}, w.verb == VerbDel}, err
}

func (w *words) readVerb() Verb {
	word, prefix, first, last := w.next("verb"), "", VerbHello, VerbBackup
	if is(word, "SWEEP") {
		word, prefix, first, last = w.next("START, NEXT, ACK, LIST or STOP after SWEEP"), "SWEEP ", VerbSweepStart, VerbSweepStop
	}
	for verb := first; verb <= last; verb++ {
		if is(word, verbs[verb].name[len(prefix):]) {
			w.verb = verb
			return verb
		}
	}
	var names []string
	for verb := first; verb <= VerbSweepStop; verb++ {
		names = append(names, verb.String())
	}
	w.misfit(fmt.Sprintf("unknown verb %s: expected one of %s", quote(word), strings.Join(names, ", ")))
	return 0
}

func (w *words) readArguments(r *Request) error {
	switch w.verb {
	case VerbAdd:
		r.Container, r.File, r.Cob = w.container(), w.fid("file"), w.fid("cob")
	case VerbDel, VerbGet:
		r.Container, r.File = w.container(), w.fid("file")
	case VerbDrop:
		r.Container = w.container()
	case VerbCount:
		if r.All = !w.more(); !r.All {
			r.Container = w.container()
		}
	case VerbEnum:
		r.Container = w.container()
		w.readOptions(&r.Query, "FROM", "AFTER", "UPTO", "LIMIT", "UNLESS")
	case VerbMap:
		r.All = true
		w.readOptions(&r.Query, "FROM", "AFTER", "LIMIT", "UNLESS")
	case VerbContainers:
		w.readOptions(&r.Query, "AFTER", "LIMIT")
	case VerbSweepStart:
		r.Name, r.Container = w.sweepName(), w.container()
		w.readOptions(&r.Query, "FROM", "UPTO")
	case VerbSweepNext:
		r.Name = w.sweepName()
		w.readOptions(&r.Query, "LIMIT")
	case VerbSweepAck:
		r.Name, r.Ticket = w.sweepName(), w.number("ticket")
	case VerbSweepStop:
		r.Name = w.sweepName()
	}
	return w.end()
}

// readOptions crosses each option off allowed as it meets it.
func (w *words) readOptions(q *Query, allowed ...string) {
	for w.more() {
		word := w.next("option")
		i := slices.IndexFunc(allowed, func(option string) bool { return is(word, option) })
		if i < 0 {
			w.misfit("unknown, repeated or conflicting option " + quote(word))
			return
		}
		option := allowed[i]
		allowed = slices.Delete(allowed, i, i+1)
		switch option {
		case "FROM", "AFTER":
			allowed = slices.DeleteFunc(allowed, func(other string) bool { return other == "FROM" || other == "AFTER" })
			q.After = option == "AFTER"
			if w.verb == VerbMap || w.verb == VerbContainers {
				q.Container = w.container()
			}
			if w.verb != VerbContainers {
				q.From = w.fid("file")
			}
		case "UPTO":
			q.Upto = new(w.fid("file"))
		case "LIMIT":
			q.Limit = w.size("limit", 1, MaxPageItems, errPageSize)
		case "UNLESS":
			q.Unless = new(w.number("generation"))
		}
	}
}
