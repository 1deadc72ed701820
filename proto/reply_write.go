package proto

import (
	"errors"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const (
	// A long page leaves in pieces, so that the peer reads one while the next is
	// formatted, and a peer that does not read costs only one.
	pieceBytes = 32 << 10

	maxMessageBytes = 1024
)

// An Encoder writes replies to a stream. It buffers them until [Encoder.Flush],
// which also reports the first write that failed.
type Encoder struct {
	sink io.Writer
	buf  []byte
	err  error
}

// NewEncoder returns an Encoder that writes to sink.
func NewEncoder(sink io.Writer) *Encoder { return &Encoder{sink: sink} }

// Flush writes what is buffered.
func (e *Encoder) Flush() error {
	if e.err == nil && len(e.buf) > 0 {
		_, e.err = e.sink.Write(e.buf)
	}
	e.buf = e.buf[:0]
	return e.err
}

// Write sends a piece of the stream that comes before the reply to BACKUP.
func (e *Encoder) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, pieceBytes) {
		e.put(append(e.line("DATA").number(uint64(len(piece))).end(), piece...))
	}
	if e.err != nil {
		return 0, e.err
	}
	return len(data), nil
}

// WriteReply writes the reply to a call, and returns an error once the stream
// has failed.
func (e *Encoder) WriteReply(call *Call) error {
	switch {
	case call.Err != nil:
		e.writeError(call.Err)
	case call.Same:
		e.put(e.line("OK same").end())
	case call.Verb.paged():
		e.writePage(call)
	default:
		e.put(okWords(e.line("OK"), call).end())
	}
	return e.err
}

func (v Verb) paged() bool {
	switch v {
	case VerbEnum, VerbMap, VerbContainers, VerbStats, VerbSweepNext, VerbSweepList:
		return true
	}
	return false
}

func okWords(line lineBuilder, call *Call) lineBuilder {
	switch call.Verb {
	case VerbHello:
		return line.word("auxdb").number(call.N)
	case VerbAdd, VerbDel, VerbSweepStart:
		return line.word(call.Outcome.String())
	case VerbGet:
		return line.fid(call.Found)
	case VerbBatch:
		t := call.Tally
		return line.number(t.Added).number(t.Replaced).number(t.Unchanged).number(t.Deleted).number(t.Missing)
	case VerbDrop:
		return line.number(call.N)
	case VerbCount:
		return line.number(call.N).number(call.Generation)
	}
	return line
}

func (e *Encoder) writePage(call *Call) {
	items, status := len(call.Records)+len(call.Containers)+len(call.Sweeps)+len(call.Stats), "end"
	if call.More {
		status = "more"
	}
	e.put(e.line("PAGE").number(uint64(items)).number(call.Generation).word(status).end())
	e.writeRecords(call.Records, call.Verb == VerbMap)
	for _, c := range call.Containers {
		e.put(e.line(strconv.FormatUint(c.ID, 10)).number(c.Records).number(c.Generation).end())
	}
	for _, s := range call.Sweeps {
		e.put(e.line(s.Name).number(s.Container).number(s.Acknowledged).number(s.Left).end())
	}
	for _, name := range slices.Sorted(maps.Keys(call.Stats)) {
		e.put(e.line(name).number(call.Stats[name]).end())
	}
}

func (e *Encoder) writeRecords(records []Record, withContainer bool) {
	var pairs pairCodec
	for len(records) > 0 && e.err == nil {
		buf := e.buf
		for ; len(records) > 0 && len(buf) < pieceBytes; records = records[1:] {
			if withContainer {
				buf = pairs.appendRecord(buf, &records[0])
			} else {
				buf = pairs.appendLine(buf, &records[0])
			}
		}
		e.put(buf)
	}
}

func (e *Encoder) writeError(err error) {
	code := ErrStorage // the one code that promises nothing about the outcome
	errors.As(err, &code)
	message := err.Error()
	message = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' ' // a path may hold a newline
		}
		return r
	}, message[:min(len(message), maxMessageBytes)])
	e.put(e.line("ERR").word(string(code)).word(message).end())
}

func (e *Encoder) line(first string) lineBuilder { return lineBuilder(e.buf).text(first) }

// put takes the buffer back, grown by a line.
func (e *Encoder) put(buf []byte) {
	if e.buf = buf; len(buf) >= pieceBytes {
		_ = e.Flush() // e.err keeps it
	}
}
