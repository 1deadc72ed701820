package proto

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// ReadReply reads the reply to call's request into call. A refusal goes into
// call.Err. An error that is returned means that the stream is of no more use.
func (d *Decoder) ReadReply(call *Call) error {
	line, err := d.line()
	if err == nil {
		err = d.readReply(call, &line)
	}
	return withoutCode(call.Verb, err)
}

// ReadBackup copies the stream that answers BACKUP to sink.
func (d *Decoder) ReadBackup(sink io.Writer) error {
	for {
		line, err := d.line()
		if err != nil {
			return withoutCode(VerbBackup, err)
		}
		if whole := line; !is(line.next(""), "DATA") {
			call := Call{Request: Request{Verb: VerbBackup}}
			if err := d.readReply(&call, &whole); err != nil {
				return withoutCode(VerbBackup, err)
			}
			return call.Err
		}
		size := line.number("size")
		if err := line.end(); err != nil {
			return withoutCode(VerbBackup, err)
		}
		if err := d.copyBytes(sink, size); err != nil {
			return err
		}
	}
}

func (d *Decoder) copyBytes(sink io.Writer, size uint64) error {
	for size > 0 {
		if err := d.Wait(); err != nil {
			return err
		}
		n := min(size, uint64(len(d.unread)))
		if _, err := sink.Write(d.unread[:n]); err != nil {
			return err
		}
		d.unread, size = d.unread[n:], size-n
	}
	return nil
}

// withoutCode keeps a reply that cannot be parsed from passing for a refusal,
// which would promise that nothing changed.
func withoutCode(verb Verb, err error) error {
	if _, hasCode := errors.AsType[Code](err); hasCode {
		return lostFraming(fmt.Errorf("bad reply to %v: %s", verb, err.Error()))
	}
	return err
}

func (d *Decoder) readReply(call *Call, line *words) error {
	call.Reply = Reply{Page: Page{Records: call.Records[:0]}}
	switch word := line.next(""); {
	case is(word, "ERR"):
		code := Code(line.next("code"))
		line.more()
		call.Err = code.Errorf("%s", line.rest)
		return line.err
	case is(word, "PAGE") && call.Verb.paged():
		return d.readPage(call, line)
	case is(word, "OK"):
		line.readOK(call)
		return line.end()
	default:
		return ErrSyntax.Errorf("unexpected %s", quote(word))
	}
}

func (w *words) readOK(call *Call) {
	switch call.Verb {
	case VerbHello:
		w.oneOf("auxdb")
		call.N = w.number("version")
	case VerbAdd:
		call.Outcome = Added + Outcome(w.oneOf(outcomeWords[Added:Deleted]...))
	case VerbDel:
		call.Outcome = Deleted + Outcome(w.oneOf(outcomeWords[Deleted]))
	case VerbSweepStart:
		call.Outcome = Started + Outcome(w.oneOf(outcomeWords[Started:]...))
	case VerbGet:
		call.Found = w.fid("cob")
	case VerbBatch:
		call.Tally = Tally{w.number("count"), w.number("count"), w.number("count"), w.number("count"), w.number("count")}
	case VerbDrop:
		call.N = w.number("count")
	case VerbCount:
		call.N, call.Generation = w.number("count"), w.number("generation")
	default:
		if call.Verb.paged() && call.Unless != nil {
			w.oneOf("same")
			call.Same, call.Generation = true, *call.Unless
		} else if call.Verb.paged() {
			w.misfit("OK in place of a page")
		}
	}
}

// oneOf returns the next word's place among choices.
func (w *words) oneOf(choices ...string) int {
	word := w.next(choices[0])
	i := slices.IndexFunc(choices, func(choice string) bool { return choice == string(word) })
	if i < 0 {
		w.misfit("unexpected " + quote(word))
	}
	return max(i, 0)
}

func (d *Decoder) readPage(call *Call, head *words) error {
	n := head.size("count", 0, MaxPageItems, errPageSize)
	call.Generation, call.More = head.number("generation"), head.oneOf("end", "more") == 1
	if call.More && n == 0 {
		head.misfit("an empty page with more to come")
	}
	if err := head.end(); err != nil {
		return err
	}
	if call.Verb == VerbStats {
		call.Stats = Stats{}
	}
	var record Record
	for i := 0; i < n; i++ {
		if call.Verb == VerbEnum || call.Verb == VerbSweepNext {
			call.Records = d.scanPairs(call.Records, call.Container, n)
			if i = len(call.Records); i == n {
				break
			}
		} else if call.Verb == VerbMap && d.scanRecord("", &record) {
			call.Records = append(call.Records, record)
			continue
		}
		line, err := d.line()
		if err != nil {
			return err
		}
		if err := line.readItem(call); err != nil {
			return err
		}
	}
	return nil
}

func (w *words) readItem(call *Call) error {
	switch call.Verb {
	case VerbMap:
		call.Records = append(call.Records, Record{w.container(), w.fid("file"), w.fid("cob")})
	case VerbContainers:
		call.Containers = append(call.Containers, Container{w.container(), w.number("count"), w.number("generation")})
	case VerbSweepList:
		call.Sweeps = append(call.Sweeps, SweepStatus{w.sweepName(), w.container(), w.number("count"), w.number("count")})
	case VerbStats:
		// A newer daemon may send values that are not numbers.
		name, value := string(w.next("name")), w.number("value")
		if w.end() == nil {
			call.Stats[name] = value
		}
		return nil
	default:
		call.Records = append(call.Records, Record{call.Container, w.fid("file"), w.fid("cob")})
	}
	return w.end()
}
