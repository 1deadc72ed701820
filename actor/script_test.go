package actor_test

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/auxdb/actor"
	"example.com/auxdb/proto"
)

// TestScripts runs testdata/*.txt on one sweep, with no goroutines, clock or I/O.
// A line is a step and, after "->", what it must give. Files are small hex numbers.
//
//	start C...          add C,C FILE...    replace C FILE    del C FILE...    drop C
//	sleep DURATION      restart            status NAME...    race STEP; STEP
//	VERB ARGUMENT...    a request without SWEEP and the name; ACK's failed files follow its ticket
//
// A page reads "#N FILE@C,C ...", where N counts the tickets. A restart goes
// through a snapshot. The writes of race come between the next decision and its step.
func TestScripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("no scripts")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			w := newWorld(t)
			for i, line := range strings.Split(string(script), "\n") {
				step, want, _ := strings.Cut(line, "->")
				if step = strings.TrimSpace(step); step == "---" {
					w = newWorld(t)
				} else if step != "" && step[0] != '#' {
					if got := w.run(step); got != strings.TrimSpace(want) {
						t.Fatalf("%s:%d: %s gave %q", path, i+1, step, got)
					}
				}
			}
		})
	}
}

// A world is the host of a dispatcher, in which a step is applied at once.
type world struct {
	t          *testing.T
	states     map[uint64]*actor.State
	containers []uint64
	dispatcher actor.Dispatcher
	now        time.Duration
	sequence   uint64
	tickets    []uint64
	racing     string
	steps      int
}

func newWorld(t *testing.T) *world {
	return &world{t: t, states: map[uint64]*actor.State{}, dispatcher: actor.NewDispatcher()}
}

func (w *world) Now() time.Duration   { return w.now }
func (w *world) Containers() []uint64 { return w.containers }
func (w *world) TakeTurn() error      { return nil }

func (w *world) Visit(containers []uint64, look func(int, *actor.State)) bool {
	for i, id := range containers {
		look(i, w.states[id])
	}
	return true
}

func (w *world) Commit(step []byte) (ticket uint64, pages [][]proto.Record, err error) {
	if !actor.ValidSweepStep(step) {
		w.t.Fatalf("the step %x is not valid", step)
	}
	for write := range strings.FieldsFuncSeq(w.racing, func(r rune) bool { return r == ';' }) {
		w.run(write)
	}
	w.racing, ticket = "", w.sequence+1
	w.steps++
	for _, op := range w.onAll(actor.SweepStep, actor.SweepOp{Step: step, Ticket: ticket}) {
		pages = append(pages, op.Page)
	}
	return ticket, pages, nil
}

func (w *world) Join(container uint64, step []byte) error {
	w.addShare(container)
	w.apply(container, actor.Op{Kind: actor.SweepStep, Sweep: &actor.SweepOp{Name: "s", Step: step}})
	return nil
}

func (w *world) addShare(container uint64) {
	w.containers = append(w.containers, container)
	slices.Sort(w.containers)
	w.apply(container, actor.Op{Kind: actor.SweepStart, Sweep: &actor.SweepOp{Name: "s", Upto: proto.MaxFid()}})
}

func (w *world) apply(container uint64, op actor.Op) {
	w.states[container] = cmp.Or(w.states[container], actor.NewState(container, 0))
	w.sequence++
	op.Container, op.Sequence = container, w.sequence
	w.states[container].Apply(&op)
}

func (w *world) onAll(kind actor.Kind, args actor.SweepOp) (results []*actor.SweepOp) {
	args.Name = "s"
	for _, id := range w.containers {
		results = append(results, new(args))
		w.apply(id, actor.Op{Kind: kind, Sweep: results[len(results)-1]})
	}
	return results
}

func (w *world) number(word string, base int) uint64 {
	n, err := strconv.ParseUint(word, base, 64)
	if err != nil {
		w.t.Fatal(err)
	}
	return n
}

func (w *world) file(word string) proto.Fid {
	if word == "max" {
		return proto.MaxFid()
	}
	return proto.Fid{Lo: w.number(word, 16)}
}

func fileText(file proto.Fid) string {
	if file == proto.MaxFid() {
		return "max"
	}
	return strconv.FormatUint(file.Lo, 16)
}

func (w *world) run(step string) string {
	words := strings.Fields(step)
	switch verb, args := words[0], words[1:]; verb {
	case "start":
		for _, word := range args {
			w.addShare(w.number(word, 10))
		}
	case "add", "replace", "del":
		for container := range strings.SplitSeq(args[0], ",") {
			for _, word := range args[1:] {
				op := actor.Op{Kind: actor.Add, Record: proto.Record{File: w.file(word)}}
				switch verb {
				case "replace":
					op.Cob.Lo = w.sequence
				case "del":
					op.Kind = actor.Delete
				}
				w.apply(w.number(container, 10), op)
			}
		}
	case "drop":
		w.apply(w.number(args[0], 10), actor.Op{Kind: actor.Drop})
	case "race":
		w.racing = strings.Join(args, " ")
	case "sleep":
		pause, err := time.ParseDuration(args[0])
		if w.now += pause; err != nil {
			w.t.Fatal(err)
		}
	case "restart":
		w.restart()
	case "steps":
		defer func() { w.steps = 0 }()
		return strconv.Itoa(w.steps)
	case "status":
		return w.status(args)
	default:
		return w.request(verb, args)
	}
	return ""
}

func (w *world) restart() {
	for _, id := range slices.Sorted(maps.Keys(w.states)) {
		loaded := actor.NewState(id, 0)
		for part := range w.states[id].Copy().Parts() {
			if err := loaded.Load(part); err != nil {
				w.t.Fatal(err)
			}
		}
		w.states[id] = loaded
	}
	w.dispatcher, w.now = actor.NewDispatcher(), 0
}

func (w *world) parse(verb string, args []string) *proto.Call {
	var failed []string
	switch args = slices.Clone(args); verb {
	case "ACK":
		args, failed = args[:1], args[1:]
		fallthrough
	case "RENEW":
		args[0] = strconv.FormatUint(w.tickets[w.number(args[0][1:], 10)-1], 10)
	case "FIRST", "CHECK":
		args[0] = w.file(args[0]).String()
	}
	text := fmt.Sprintln("SWEEP", verb, "s", strings.Join(args, " "))
	if len(failed) > 0 {
		text = fmt.Sprintln(strings.TrimSpace(text), "FAILED", len(failed))
		for _, word := range failed {
			text += fmt.Sprintln(w.file(word), "why"+word)
		}
	}
	call := new(proto.Call)
	if err := proto.NewDecoder(strings.NewReader(text)).ReadRequest(&call.Request); err != nil {
		w.t.Fatal(err)
	}
	return call
}

func (w *world) request(verb string, args []string) string {
	call := w.parse(verb, args)
	switch {
	case verb == "FIRST":
		w.onAll(actor.SweepFirst, actor.SweepOp{From: call.File, Ticket: w.sequence + 1})
	case verb == "NEXT":
		call.Records, call.Generation = w.onAll(actor.SweepNext, actor.SweepOp{Limit: call.PageSize()})[0].Page, w.sequence
	case verb == "ACK" && call.SweepArgs == nil:
		if !slices.ContainsFunc(w.onAll(actor.SweepAck, actor.SweepOp{Ticket: call.Ticket}), func(op *actor.SweepOp) bool { return !op.Stale }) {
			call.Err = proto.ErrStale
		}
	default:
		call.Err = w.dispatcher.Do(w, call)
	}
	switch lines := replyLines(call); {
	case call.Err != nil:
		return strings.Fields(lines[0])[1]
	case verb == "FAILED":
		return strings.ReplaceAll(strings.Join(lines[1:], ", "), "0:", "")
	case len(call.Records) > 0:
		w.tickets = append(w.tickets, call.Generation)
		return fmt.Sprintf("#%d%s", len(w.tickets), pageText(call.Records))
	case strings.HasPrefix(lines[0], "PAGE"):
		return "end"
	default:
		return strings.TrimSpace(strings.TrimPrefix(lines[0], "OK"))
	}
}

func replyLines(call *proto.Call) []string {
	var text strings.Builder
	out := proto.NewEncoder(&text)
	_, _ = out.WriteReply(call), out.Flush()
	return strings.Split(strings.TrimSpace(text.String()), "\n")
}

func pageText(records []proto.Record) (text string) {
	for i, record := range records {
		if i > 0 && records[i-1].File == record.File {
			text += fmt.Sprint(",", record.Container)
		} else {
			text += fmt.Sprint(" ", fileText(record.File), "@", record.Container)
		}
	}
	return text
}

func (w *world) status(names []string) string {
	call := w.parse("STATUS", nil)
	if err := w.dispatcher.Do(w, call); err != nil {
		w.t.Fatal(err)
	}
	var values []string
	for _, name := range names {
		for _, line := range replyLines(call) {
			if value, found := strings.CutPrefix(line, name+" "); found {
				values = append(values, value)
			}
		}
	}
	return strings.Join(values, " ")
}
