package proto

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

// sampleCalls has every verb, with every field that the wire carries for it.
func sampleCalls() []Call {
	random := rand.New(rand.NewPCG(2, 2))
	const container = 7
	var page, mapPage []Record
	for range 3000 {
		// Words repeat, or share their first digits, as they do in real pages.
		file, cob := anyFid(random), anyFid(random)
		if len(page) > 0 && random.IntN(4) > 0 {
			last, shift := page[len(page)-1], func() int { return 4 * max(random.IntN(6)-3, 0) }
			file.Hi, cob.Hi, cob.Lo = last.File.Hi>>shift(), last.Cob.Hi<<shift(), file.Lo>>shift()
			file.Hi ^= random.Uint64N(2) << random.IntN(40)
		}
		page = append(page, Record{container, file, cob})
		mapPage = append(mapPage, Record{random.Uint64() >> random.IntN(65), anyFid(random), anyFid(random)})
	}
	file, cob, on := anyFid(random), anyFid(random), Query{Container: container}
	return []Call{
		{Request{Verb: VerbHello}, Reply{N: Version}},
		{Request{Verb: VerbPing}, Reply{}},
		{Request{Verb: VerbAdd, Query: on, File: file, Cob: cob}, Reply{Outcome: Replaced}},
		{Request{Verb: VerbDel, Query: on, File: file}, Reply{Outcome: Deleted}},
		{Request{Verb: VerbGet, Query: on, File: file}, Reply{Found: cob}},
		{Request{Verb: VerbBatch, Writes: []Write{{page[0], false}, {Record{1, file, Fid{}}, true}}}, Reply{Tally: Tally{1, 2, 3, 4, 5}}},
		{Request{Verb: VerbDrop, Query: on}, Reply{N: 9}},
		{Request{Verb: VerbCount, Query: on}, Reply{N: 9, Page: Page{Generation: 1 << 63}}},
		{Request{Verb: VerbCount, Query: Query{All: true}}, Reply{}},
		{Request{Verb: VerbEnum, Query: Query{Container: container, From: file, After: true, Upto: &cob, Limit: 3000}}, Reply{Page: Page{page, 5, true, false}}},
		{Request{Verb: VerbEnum, Query: Query{Unless: new(uint64(5))}}, Reply{Page: Page{Generation: 5, Same: true}}},
		{Request{Verb: VerbMap, Query: Query{All: true, Container: 3, From: file}}, Reply{Page: Page{Records: mapPage}}},
		{Request{Verb: VerbContainers, Query: Query{Container: 3, After: true, Limit: 1}}, Reply{Containers: []Container{{4, 5, 6}}, Page: Page{More: true}}},
		{Request{Verb: VerbSnapshot}, Reply{}},
		{Request{Verb: VerbScrub}, Reply{Outcome: Healed}},
		{Request{Verb: VerbStats}, Reply{Stats: Stats{"records": 1, "sweeps": 0}}},
		{Request{Verb: VerbSweepStart, Name: "a.B_9-", Query: Query{Container: 1, From: file, Upto: &cob}}, Reply{Outcome: Resumed}},
		{Request{Verb: VerbSweepNext, Name: "a", Query: Query{Limit: 9}}, Reply{}},
		{Request{Verb: VerbSweepAck, Name: "a", Ticket: 1 << 63}, Reply{}},
		{Request{Verb: VerbSweepList}, Reply{Sweeps: []SweepStatus{{"a", 1, 2, 3}}}},
		{Request{Verb: VerbSweepStop, Name: "a"}, Reply{}},
		{Request{Verb: VerbSweepStart, Name: "a", SweepArgs: &SweepArgs{Containers: []uint64{7, 3}}}, Reply{Outcome: Started}},
		{Request{Verb: VerbEnum, Query: on, Binary: true}, Reply{Page: Page{page, 5, true, false}}},
		{Request{Verb: VerbEnum, Query: Query{Unless: new(uint64(5))}, Binary: true}, Reply{Page: Page{Generation: 5, Same: true}}},
		{Request{Verb: VerbMap, Query: Query{All: true}, Binary: true}, Reply{Page: Page{Records: mapPage[:7]}}},
		{Request{Verb: VerbMap, Query: Query{All: true}, Binary: true}, Reply{}},
		{Request{Verb: VerbSweepJoin, Name: "a", Query: on}, Reply{Outcome: Already}},
		{Request{Verb: VerbSweepSet, Name: "a", SweepArgs: &SweepArgs{Change: SweepChange{new(true), new(0), new(WorstFirst), new(2), new(time.Second)}}}, Reply{}},
		{Request{Verb: VerbSweepTake, Name: "a", Query: Query{Limit: 9}, SweepArgs: &SweepArgs{Lease: new(MaxLease)}}, Reply{Page: Page{mapPage, 5, true, false}}},
		{Request{Verb: VerbSweepTake, Name: "a"}, Reply{SweepReply: &SweepReply{Wait: time.Second, Why: WaitRate}}},
		{Request{Verb: VerbSweepRenew, Name: "a", Ticket: 4, SweepArgs: &SweepArgs{Lease: new(time.Duration(0))}}, Reply{}},
		{Request{Verb: VerbSweepAck, Name: "failed", Ticket: 4, SweepArgs: &SweepArgs{Failed: []Failure{{File: file}, {File: cob, Reason: "né  PING"}}}}, Reply{}},
		{Request{Verb: VerbSweepFirst, Name: "a", File: file}, Reply{}},
		{Request{Verb: VerbSweepCheck, Name: "a", File: file}, Reply{SweepReply: &SweepReply{State: FileOut}}},
		{Request{Verb: VerbSweepFailed, Name: "a", Query: Query{From: file, After: true}}, Reply{SweepReply: &SweepReply{Failed: []Failure{{file, 3, true, "no disk"}, {File: cob}}}}},
		{Request{Verb: VerbSweepRetry, Name: "a"}, Reply{N: 2}},
		{Request{Verb: VerbSweepStatus, Name: "a"}, Reply{SweepReply: &SweepReply{Report: SweepReport{
			1, []uint64{2, 3}, file, cob, SweepSettings{true, 4, FileOrder, 5, time.Hour}, 6, 7, 8, 9,
			[]PageOut{{10, 11, file, cob, time.Second, time.Minute}, {Ticket: 12}}, WaitPaused, 13, time.Second, 14,
		}}}},
	}
}

func encodeReplies(t testing.TB, calls ...Call) []byte {
	var wire bytes.Buffer
	out := NewEncoder(&wire)
	for i := range calls {
		if err := errors.Join(out.WriteReply(&calls[i]), out.Flush()); err != nil {
			t.Fatal(err)
		}
	}
	return wire.Bytes()
}

func TestCallsSurviveTheWireHoweverItIsCut(t *testing.T) {
	calls := sampleCalls()
	var requests []byte
	for i := range calls {
		requests = AppendRequest(requests, &calls[i].Request)
	}
	for _, cut := range []func(io.Reader) io.Reader{iotest.DataErrReader, iotest.HalfReader, iotest.OneByteReader} {
		server, client := NewDecoder(cut(bytes.NewReader(requests))), NewDecoder(cut(bytes.NewReader(encodeReplies(t, calls...))))
		for _, want := range calls {
			var got Call
			if err := server.ReadRequest(&got.Request); err != nil {
				t.Fatalf("%v: %v", want.Verb, err)
			}
			if err := client.ReadReply(&got); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%v: %v\n got %.500s\nwant %.500s", want.Verb, err, fmt.Sprint(got), fmt.Sprint(want))
			}
		}
	}
}

func TestErrorsKeepTheirCodeAndStayOnOneLine(t *testing.T) {
	for _, code := range []Code{ErrSyntax, ErrNotFound, ErrLimit, ErrStorage, ErrStale, ErrExists, "FUTURE"} {
		wire := encodeReplies(t, Call{Reply: Reply{Err: fmt.Errorf("outer: %w", code.Errorf("a\nOK b"))}})
		var call Call
		if err := NewDecoder(bytes.NewReader(wire)).ReadReply(&call); err != nil || !errors.Is(call.Err, code) || call.Err.Error() != "outer: a OK b" {
			t.Errorf("%q gave %v, %v", wire, call.Err, err)
		}
	}
}

func TestABadReplyIsNoRefusal(t *testing.T) {
	for _, wire := range []string{"OK\n", "OK maybe\n", "OK added too\n", "PAGE 0 0 end\n", "HTTP/1.1 400\n", strings.Repeat("x", 5000)} {
		err := NewDecoder(strings.NewReader(wire)).ReadReply(&Call{Request: Request{Verb: VerbAdd}})
		if _, hasCode := errors.AsType[Code](err); hasCode || !errors.Is(err, ErrFraming) {
			t.Errorf("%.20q gave %v", wire, err)
		}
	}
}

func TestBinaryPagesAreLittleEndianWords(t *testing.T) {
	const word = "%c\x00\x00\x00\x00\x00\x00\x00"
	page := Reply{Page: Page{Records: []Record{{1, Fid{2, 3}, Fid{4, 5}}}, Generation: 9}}
	got := encodeReplies(t, Call{Request{Verb: VerbEnum, Binary: true}, page}, Call{Request{Verb: VerbMap, Binary: true}, page}, Call{Request: Request{Verb: VerbPing}})
	pair := fmt.Sprintf(word+word+word+word, 2, 3, 4, 5)
	if want := "ROWS 1 9 end\n" + pair + "ROWS 1 9 end\n" + fmt.Sprintf(word, 1) + pair + "OK\n"; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUnknownStatsAreTolerated(t *testing.T) {
	call := Call{Request: Request{Verb: VerbStats}}
	err := NewDecoder(strings.NewReader("PAGE 3 0 end\nmood fine\nrecords 4\nratio 0.5 x\n")).ReadReply(&call)
	if err != nil || !reflect.DeepEqual(call.Stats, Stats{"records": 4}) {
		t.Fatalf("got %v, %v", call.Stats, err)
	}
}

func TestTheCodecAllocatesNothingPerRecord(t *testing.T) {
	page := sampleCalls()[9]
	add := page.Records[0]
	requests := bytes.Repeat(fmt.Appendf(nil, "ADD %v\nadd 0x7 <%v> %v\r\nDEL 7 %[2]v\nGET 7 G|0:1\n", add, add.File, add.Cob), len(page.Records)/4)
	replies := encodeReplies(t, page)
	out, source := NewEncoder(io.Discard), bytes.NewReader(nil)
	in := NewDecoder(source)
	for name, step := range map[string]func() error{
		"writing a page": func() error { return out.WriteReply(&page) },
		"reading a page": func() error { source.Reset(replies); return in.ReadReply(&page) },
		"reading requests": func() (err error) {
			source.Reset(requests)
			var request Request
			for range page.Records {
				err = errors.Join(err, in.ReadRequest(&request))
			}
			return err
		},
	} {
		allocations := testing.AllocsPerRun(20, func() {
			if err := step(); err != nil {
				t.Fatal(err)
			}
		})
		if allocations > 10 {
			t.Errorf("%s of %d records took %v allocations", name, len(page.Records), allocations)
		}
	}
}

func TestACountDrivesNoAllocation(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	errs := []error{
		NewDecoder(strings.NewReader("BATCH 65536\n")).ReadRequest(new(Request)),
		NewDecoder(strings.NewReader("PAGE 65536 1 end\n")).ReadReply(&Call{Request: Request{Verb: VerbMap}}),
		NewDecoder(strings.NewReader("ROWS 65536 1 end\n")).ReadReply(&Call{Request: Request{Verb: VerbMap}}),
		NewDecoder(strings.NewReader("DATA 99999999999\n")).ReadBackup(io.Discard),
	}
	runtime.ReadMemStats(&after)
	for _, err := range errs {
		if !errors.Is(err, io.EOF) {
			t.Errorf("got %v, want EOF", err)
		}
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 100<<10 {
		t.Errorf("allocated %d bytes", allocated)
	}
}

// Both fuzz targets read their input whole, and a byte at a time. The second
// never lets the fast paths see a full line, so they are checked against the
// general parser.

func FuzzReadRequest(f *testing.F) {
	for _, call := range sampleCalls() {
		f.Add(append(AppendRequest(nil, &call.Request), "ADD 1 2:3 4:5\nbatch 2\r\n\ndel 1 <1:1>\nPING\nADD 1 1:1 1:"...))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		whole, slow := NewDecoder(bytes.NewReader(wire)), NewDecoder(iotest.OneByteReader(bytes.NewReader(wire)))
		for {
			var a, b, again Request
			err, slowErr := whole.ReadRequest(&a), slow.ReadRequest(&b)
			if fmt.Sprint(err) != fmt.Sprint(slowErr) || !reflect.DeepEqual(a, b) {
				t.Fatalf("%+v, %v; but slowly %+v, %v", a, err, b, slowErr)
			}
			if errors.Is(err, io.EOF) || errors.Is(err, ErrFraming) {
				return
			} else if err != nil {
				continue
			}
			if err := NewDecoder(bytes.NewReader(AppendRequest(nil, &a))).ReadRequest(&again); err != nil || !reflect.DeepEqual(a, again) {
				t.Fatalf("%+v came back as %+v, %v", a, again, err)
			}
		}
	})
}

func FuzzReadReply(f *testing.F) {
	for _, call := range sampleCalls() {
		call.Records = call.Records[:min(len(call.Records), 5)]
		f.Add(uint8(call.Verb), encodeReplies(f, call))
	}
	f.Add(uint8(VerbBackup), []byte("DATA 2\nabERR LIMIT no\n"))
	f.Fuzz(func(t *testing.T, verb uint8, wire []byte) {
		read := func(source io.Reader) string {
			call, backup := Call{Request: Request{Verb: Verb(verb)}}, new(strings.Builder)
			if call.Verb == VerbBackup {
				return fmt.Sprint(NewDecoder(source).ReadBackup(backup), backup)
			} else if err := NewDecoder(source).ReadReply(&call); err != nil {
				return err.Error()
			}
			sweep := call.sweep()
			call.SweepReply = nil
			return fmt.Sprint(call.Reply, sweep)
		}
		if whole, slow := read(bytes.NewReader(wire)), read(iotest.OneByteReader(bytes.NewReader(wire))); whole != slow {
			t.Fatalf("%s; but slowly %s", whole, slow)
		}
	})
}

func BenchmarkPage(b *testing.B) {
	for name, mask := range map[string]uint64{"sequential": 0, "hashed": 1<<64 - 1} {
		random, call := rand.New(rand.NewPCG(3, 3)), Call{Request: Request{Verb: VerbEnum}}
		for i := range uint64(8192) {
			file := Fid{0x47<<56 | random.Uint64()&mask>>32, 1<<20 + 8*i + random.Uint64()&mask}
			call.Records = append(call.Records, Record{File: file, Cob: Fid{file.Hi ^ 4<<56, file.Lo}})
		}
		wire, source := encodeReplies(b, call), bytes.NewReader(nil)
		out, in := NewEncoder(io.Discard), NewDecoder(source)
		for step, do := range map[string]func() error{
			"write": func() error { return out.WriteReply(&call) },
			"read":  func() error { source.Reset(wire); return in.ReadReply(&call) },
		} {
			b.Run(name+"/"+step, func(b *testing.B) {
				for b.Loop() {
					if err := do(); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(call.Records)), "ns/record")
			})
		}
	}
}
