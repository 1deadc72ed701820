package proto

import "strconv"

// A Call is a request and, once [Store.Do] has run it, its reply. Make one with
// [AddCall] or another constructor, whose result cannot be misfilled.
type Call struct {
	Request
	Reply
}

// AddCall is [Store.Add] as a Call. It sets Outcome.
func AddCall(container uint64, file, cob Fid) Call {
	return Call{Request: Request{Verb: VerbAdd, Query: Query{Container: container}, File: file, Cob: cob}}
}

// DeleteCall is [Store.Delete] as a Call.
func DeleteCall(container uint64, file Fid) Call {
	return Call{Request: Request{Verb: VerbDel, Query: Query{Container: container}, File: file}}
}

// GetCall is [Store.Get] as a Call. It sets Found.
func GetCall(container uint64, file Fid) Call {
	return Call{Request: Request{Verb: VerbGet, Query: Query{Container: container}, File: file}}
}

// BatchCall is [Store.Batch] as a Call. It sets Tally.
func BatchCall(writes []Write) Call { return Call{Request: Request{Verb: VerbBatch, Writes: writes}} }

// PageCall is [Store.Page] as a Call. It sets Page.
func PageCall(query Query) Call {
	if query.All {
		return Call{Request: Request{Verb: VerbMap, Query: query}}
	}
	return Call{Request: Request{Verb: VerbEnum, Query: query}}
}

// FirstCall is [Store.FirstInSweep] as a Call.
func FirstCall(name string, file Fid) Call {
	return Call{Request: Request{Verb: VerbSweepFirst, Name: name, File: file}}
}

// A Request is one request of the protocol. Its Verb says which fields count.
type Request struct {
	Verb Verb
	Query
	File, Cob Fid
	Writes    []Write
	Name      string
	Ticket    uint64
	Format    int  // of a backup; 0 is 1
	Binary    bool // ask for a page of records in binary
	SweepArgs *SweepArgs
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
	SweepReply *SweepReply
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
	case (r.Verb >= VerbAdd && r.Verb <= VerbGet || r.Verb == VerbSweepFirst || r.Verb == VerbSweepCheck) && r.From != Fid{} && r.File == Fid{}:
		return ErrSyntax.Errorf("%v takes its file from File, but only From is set", r.Verb)
	case r.Verb > VerbBackup: // the verbs before it take any other value, and are too hot to print twice
		_, err := printRequest(nil, r)
		return err
	}
	return nil
}

func errPageSize(got string) error {
	return ErrLimit.Errorf("a page holds 1 to %d items, not %s", MaxPageItems, got)
}

func errBatchSize(got string) error {
	return ErrLimit.Errorf("a batch holds at most %d writes, not %s", MaxBatchWrites, got)
}
