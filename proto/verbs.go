package proto

import (
	"iter"
	"strconv"
)

// A Verb is the kind of a [Request].
type Verb uint8

// The verbs, each with the fields of [Request] that it reads and, after the
// arrow, those of [Reply] that it sets.
const (
	VerbHello       Verb = iota + 1 // → N, the protocol version
	VerbPing                        //
	VerbAdd                         // Container, File, Cob → Outcome
	VerbDel                         // Container, File → Outcome
	VerbGet                         // Container, File → Found
	VerbBatch                       // Writes → Tally
	VerbDrop                        // Container → N
	VerbCount                       // Container or All → N, Generation
	VerbEnum                        // Query without All → Page
	VerbMap                         // Query without Upto → Page
	VerbContainers                  // Container if After, Limit → Containers, Generation, More
	VerbSnapshot                    //
	VerbStats                       // → Stats
	VerbBackup                      // Format → a stream, which Store.Do does not carry
	VerbSweepStart                  // Name, Container or SweepArgs.Containers, From, Upto → Outcome
	VerbSweepNext                   // Name, Limit → Page, whose Generation is the ticket; a client labels it with Container
	VerbSweepAck                    // Name, Ticket, SweepArgs.Failed
	VerbSweepList                   // → Sweeps
	VerbSweepStop                   // Name
	VerbSweepJoin                   // Name, Container → Outcome
	VerbSweepSet                    // Name, SweepArgs.Change
	VerbSweepTake                   // Name, Limit, SweepArgs.Lease → Page, whose Generation is the ticket; or SweepReply.Wait and Why
	VerbSweepRenew                  // Name, Ticket, SweepArgs.Lease
	VerbSweepFirst                  // Name, File
	VerbSweepCheck                  // Name, File → SweepReply.State
	VerbSweepFailed                 // Name, From if After, Limit → SweepReply.Failed, More
	VerbSweepRetry                  // Name → N
	VerbSweepStatus                 // Name → SweepReply.Report
	VerbScrub                       // → Outcome
)

// A form is all that the wire knows of a verb. Its functions name the words in
// order, and serve for parsing, printing and checking alike: see [wire].
type form struct {
	name    string
	usage   string // what follows the name, for error messages
	write   bool
	request func(*wire, *Request)
	ok      func(*wire, *Call) // what follows OK
	page    func(*wire, *Call) // what follows PAGE, if the reply can be one
	rows    bool               // the page can come as ROWS
}

// forms is set by init, since its functions look it up when they report a fault.
var forms []form

func init() {
	key := func(w *wire, r *Request) { w.container(&r.Container).fid("file", &r.File) }
	name := func(w *wire, r *Request) { w.name(&r.Name) }
	nameAndFile := func(w *wire, r *Request) { w.name(&r.Name).fid("file", &r.File) }
	count := func(w *wire, c *Call) { w.number("count", &c.N) }
	forms = []form{
		VerbHello: {name: "HELLO", ok: func(w *wire, c *Call) { w.keyword("auxdb").number("version", &c.N) }},
		VerbPing:  {name: "PING"},
		VerbAdd: {
			name: "ADD", usage: "c file cob", write: true,
			request: func(w *wire, r *Request) { w.container(&r.Container).fid("file", &r.File).fid("cob", &r.Cob) },
			ok:      outcome(Added, Unchanged),
		},
		VerbDel: {name: "DEL", usage: "c file", write: true, request: key, ok: outcome(Deleted, Deleted)},
		VerbGet: {name: "GET", usage: "c file", request: key, ok: func(w *wire, c *Call) { w.fid("cob", &c.Found) }},
		VerbBatch: {
			name: "BATCH", usage: "n", write: true,
			request: func(w *wire, r *Request) { body(w, "batch", &r.Writes, errBatchSize, (*wire).scanAdd, (*wire).write) },
			ok: func(w *wire, c *Call) {
				for _, n := range [...]*uint64{&c.Tally.Added, &c.Tally.Replaced, &c.Tally.Unchanged, &c.Tally.Deleted, &c.Tally.Missing} {
					w.number("count", n)
				}
			},
		},
		VerbDrop: {name: "DROP", usage: "c", write: true, request: func(w *wire, r *Request) { w.container(&r.Container) }, ok: count},
		VerbCount: {
			name: "COUNT", usage: "[c]",
			request: func(w *wire, r *Request) {
				if set(w, &r.All, !w.more()); !r.All {
					w.container(&r.Container)
				}
			},
			ok: func(w *wire, c *Call) { w.number("count", &c.N).number("generation", &c.Generation) },
		},
		VerbEnum: {
			name: "ENUM", usage: "c [FROM file | AFTER file] [UPTO file] [LIMIT n] [UNLESS generation] [BINARY]",
			request: func(w *wire, r *Request) {
				for w.container(&r.Container); w.options(); {
					if w.start(&r.After) {
						w.fid("file", &r.From)
					}
					w.upto(&r.Upto).limit(&r.Limit).unless(&r.Unless).flag("BINARY", &r.Binary)
				}
			},
			ok: (*wire).same, page: (*wire).pairs, rows: true,
		},
		VerbMap: {
			name: "MAP", usage: "[FROM c file | AFTER c file] [LIMIT n] [UNLESS generation] [BINARY]",
			request: func(w *wire, r *Request) {
				for set(w, &r.All, true); w.options(); {
					if w.start(&r.After) {
						w.container(&r.Container).fid("file", &r.From)
					}
					w.limit(&r.Limit).unless(&r.Unless).flag("BINARY", &r.Binary)
				}
			},
			ok: (*wire).same, page: (*wire).records, rows: true,
		},
		VerbContainers: {
			name: "CONTAINERS", usage: "[AFTER c] [LIMIT n]",
			request: func(w *wire, r *Request) {
				for w.options() {
					if w.flag("AFTER", &r.After) {
						w.container(&r.Container)
					}
					w.limit(&r.Limit)
				}
			},
			page: func(w *wire, c *Call) {
				page(w, c, &c.Containers, func(item *Container) {
					w.container(&item.ID).number("count", &item.Records).number("generation", &item.Generation)
				})
			},
		},
		VerbSnapshot: {name: "SNAPSHOT"},
		VerbScrub:    {name: "SCRUB", ok: outcome(Clean, Healed)},
		VerbStats:    {name: "STATS", page: (*wire).stats},
		VerbBackup: {
			name: "BACKUP", usage: "[FORMAT n]",
			request: func(w *wire, r *Request) {
				for w.options() {
					if w.option("FORMAT", r.Format != 0) {
						w.count("format", &r.Format, 1)
					}
				}
			},
		},

		VerbSweepStart: {
			name: "SWEEP START", usage: "name c[,c...] [FROM file] [UPTO file]", write: true,
			request: func(w *wire, r *Request) {
				for w.name(&r.Name).containers(r); w.options(); {
					if w.option("FROM", true) {
						w.fid("file", &r.From)
					}
					w.upto(&r.Upto)
				}
			},
			ok: outcome(Started, Resumed),
		},
		VerbSweepJoin: {
			name: "SWEEP JOIN", usage: "name c", write: true,
			request: func(w *wire, r *Request) { w.name(&r.Name).container(&r.Container) },
			ok:      outcome(Joined, Already),
		},
		VerbSweepSet: {
			name: "SWEEP SET", usage: "name [PAUSED 0|1] [RATE n] [ORDER file|worst] [ATTEMPTS n] [BACKOFF ms]", write: true,
			request: func(w *wire, r *Request) { w.name(&r.Name).change(&part(w, &r.SweepArgs).Change) },
		},
		VerbSweepTake: {
			name: "SWEEP TAKE", usage: "name [LIMIT n] [LEASE ms]", write: true,
			request: func(w *wire, r *Request) {
				for w.name(&r.Name); w.options(); {
					w.limit(&r.Limit).lease(r)
				}
			},
			ok: func(w *wire, c *Call) {
				reply := part(w, &c.SweepReply)
				w.keyword("wait").duration("wait", &reply.Wait, maxBackoff).word("reason", (*string)(&reply.Why))
			},
			page: (*wire).records,
		},
		VerbSweepNext: {
			name: "SWEEP NEXT", usage: "name [LIMIT n]", write: true,
			request: func(w *wire, r *Request) {
				for w.name(&r.Name); w.options(); {
					w.limit(&r.Limit)
				}
			},
			page: (*wire).pairs,
		},
		VerbSweepRenew: {
			name: "SWEEP RENEW", usage: "name ticket [LEASE ms]", write: true,
			request: func(w *wire, r *Request) {
				for w.name(&r.Name).number("ticket", &r.Ticket); w.options(); {
					w.lease(r)
				}
			},
		},
		VerbSweepAck: {
			name: "SWEEP ACK", usage: "name ticket [FAILED n]", write: true,
			request: func(w *wire, r *Request) {
				line := w.rest
				w.name(&r.Name).number("ticket", &r.Ticket).failed(r, line)
			},
		},
		VerbSweepFirst: {name: "SWEEP FIRST", usage: "name file", write: true, request: nameAndFile},
		VerbSweepCheck: {
			name: "SWEEP CHECK", usage: "name file", request: nameAndFile,
			ok: func(w *wire, c *Call) {
				choice(w, &part(w, &c.SweepReply).State, FileDone, FileOwed, FileOut, FileFailed)
			},
		},
		VerbSweepFailed: {
			name: "SWEEP FAILED", usage: "name [AFTER file] [LIMIT n]",
			request: func(w *wire, r *Request) {
				for w.name(&r.Name); w.options(); {
					if w.flag("AFTER", &r.After) {
						w.fid("file", &r.From)
					}
					w.limit(&r.Limit)
				}
			},
			page: func(w *wire, c *Call) {
				page(w, c, &part(w, &c.SweepReply).Failed, func(f *Failure) {
					w.fid("file", &f.File).count("attempts", &f.Attempts, 0).either(&f.Abandoned, "waiting", "abandoned").reason(&f.Reason)
				})
			},
		},
		VerbSweepRetry:  {name: "SWEEP RETRY", usage: "name", write: true, request: name, ok: count},
		VerbSweepStatus: {name: "SWEEP STATUS", usage: "name", request: name, page: (*wire).report},
		VerbSweepList: {
			name: "SWEEP LIST",
			page: func(w *wire, c *Call) {
				page(w, c, &c.Sweeps, func(item *SweepStatus) {
					w.name(&item.Name).container(&item.Container).number("count", &item.Acknowledged).number("count", &item.Left)
				})
			},
		},
		VerbSweepStop: {name: "SWEEP STOP", usage: "name", write: true, request: name},
	}
}

// Verbs yields every verb. It is for servers.
func Verbs() iter.Seq[Verb] {
	return func(yield func(Verb) bool) {
		for v := VerbHello; v.known() && yield(v); {
			v++
		}
	}
}

func (v Verb) known() bool { return v > 0 && int(v) < len(forms) }

func (v Verb) form() *form {
	if !v.known() {
		v = 0
	}
	return &forms[v]
}

// String returns the verb's keyword, or two for the sweep verbs.
func (v Verb) String() string {
	if !v.known() {
		return "verb " + strconv.Itoa(int(v))
	}
	return forms[v].name
}

// IsWrite reports whether requests with this verb go through the log.
func (v Verb) IsWrite() bool { return v.form().write }

// IsPaged reports whether the reply can be a page, and so be large.
func (v Verb) IsPaged() bool { return v.form().page != nil }
