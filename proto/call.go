package proto

import "strconv"

// A Verb is the kind of a request.
type Verb uint8

// The verbs, each with the fields of [Request] that it reads and, after the
// arrow, those of [Reply] that it sets.
const (
	VerbHello      Verb = iota + 1 // → N, the protocol version
	VerbPing                       //
	VerbAdd                        // Container, File, Cob → Outcome
	VerbDel                        // Container, File → Outcome
	VerbGet                        // Container, File → Found
	VerbBatch                      // Writes → Tally
	VerbDrop                       // Container → N
	VerbCount                      // Container or All → N, Generation
	VerbEnum                       // Query without All → Page
	VerbMap                        // Query without Upto → Page
	VerbContainers                 // Container if After, Limit → Containers, Generation, More
	VerbSnapshot                   //
	VerbStats                      // → Stats
	VerbBackup                     // a stream, which Store.Do does not carry
	VerbSweepStart                 // Name, Container, From, Upto → Outcome
	VerbSweepNext                  // Name, Limit → Page, whose Generation is the ticket; a client labels it with Container
	VerbSweepAck                   // Name, Ticket
	VerbSweepList                  // → Sweeps
	VerbSweepStop                  // Name
)

var verbs = [...]struct {
	name  string
	form  string // what follows the name, for error messages
	write bool
}{
	VerbHello:      {name: "HELLO"},
	VerbPing:       {name: "PING"},
	VerbAdd:        {"ADD", " c file cob", true},
	VerbDel:        {"DEL", " c file", true},
	VerbGet:        {"GET", " c file", false},
	VerbBatch:      {"BATCH", " n", true},
	VerbDrop:       {"DROP", " c", true},
	VerbCount:      {"COUNT", " [c]", false},
	VerbEnum:       {"ENUM", " c [FROM file | AFTER file] [UPTO file] [LIMIT n] [UNLESS generation]", false},
	VerbMap:        {"MAP", " [FROM c file | AFTER c file] [LIMIT n] [UNLESS generation]", false},
	VerbContainers: {"CONTAINERS", " [AFTER c] [LIMIT n]", false},
	VerbSnapshot:   {name: "SNAPSHOT"},
	VerbStats:      {name: "STATS"},
	VerbBackup:     {name: "BACKUP"},
	VerbSweepStart: {"SWEEP START", " name c [FROM file] [UPTO file]", true},
	VerbSweepNext:  {"SWEEP NEXT", " name [LIMIT n]", true},
	VerbSweepAck:   {"SWEEP ACK", " name ticket", true},
	VerbSweepList:  {name: "SWEEP LIST"},
	VerbSweepStop:  {"SWEEP STOP", " name", true},
}

func (v Verb) known() bool { return v > 0 && int(v) < len(verbs) }

// String returns the verb's keyword, or two for the sweep verbs.
func (v Verb) String() string {
	if !v.known() {
		return "verb " + strconv.Itoa(int(v))
	}
	return verbs[v].name
}

// IsWrite reports whether requests with this verb go through the log.
func (v Verb) IsWrite() bool { return v.known() && verbs[v].write }

// A Call is a request and, once it has run, its reply.
type Call struct {
	Request
	Reply
}

// A Request is one request of the protocol. Its Verb says which fields count.
type Request struct {
	Verb Verb
	Query
	File, Cob Fid
	Writes    []Write
	Name      string
	Ticket    uint64
}

// A Reply answers a [Request]: with Err, or with the fields that its verb sets.
// Records that it holds beforehand are overwritten, to save an allocation.
type Reply struct {
	Err     error
	Outcome Outcome
	Found   Fid
	N       uint64
	Tally   Tally
	Page
	Containers []Container
	Sweeps     []SweepStatus
	Stats      Stats
}

// PageSize returns Limit, or the default if that is 0.
func (q *Query) PageSize() int {
	if q.Limit == 0 {
		return DefaultPageSize
	}
	return q.Limit
}

// check refuses what no backend could carry out, so that the embedded map and
// the daemon refuse the same things.
func (r *Request) check() error {
	switch {
	case !r.Verb.known() || r.Verb == VerbBackup:
		return ErrSyntax.Errorf("%v cannot be run as a call", r.Verb)
	case r.Limit < 0 || r.Limit > MaxPageItems:
		return errPageSize(strconv.Itoa(r.Limit))
	case len(r.Writes) > MaxBatchWrites:
		return errBatchSize(strconv.Itoa(len(r.Writes)))
	case r.Verb == VerbMap && r.Upto != nil:
		return ErrSyntax.Errorf("an upper bound needs a single container")
	case r.Verb >= VerbSweepStart && r.Verb != VerbSweepList:
		return checkSweepName([]byte(r.Name))
	}
	return nil
}

func errPageSize(got string) error {
	return ErrLimit.Errorf("a page holds 1 to %d items, not %s", MaxPageItems, got)
}

func errBatchSize(got string) error {
	return ErrLimit.Errorf("a batch holds at most %d writes, not %s", MaxBatchWrites, got)
}
