package proto

import "strconv"

// AppendRequest appends the wire form of a valid request. It may overwrite any
// of dst's spare capacity.
func AppendRequest(dst []byte, r *Request) []byte {
	if r.Verb == VerbAdd || r.Verb == VerbDel {
		return appendWrite(dst, Write{Record{r.Container, r.File, r.Cob}, r.Verb == VerbDel})
	}
	line := lineBuilder(dst).text(r.Verb.String())
	start := "FROM"
	if r.After {
		start = "AFTER"
	}
	switch r.Verb {
	case VerbGet:
		line = line.number(r.Container).fid(r.File)
	case VerbBatch:
		dst = line.number(uint64(len(r.Writes))).end()
		for _, write := range r.Writes {
			dst = appendWrite(dst, write)
		}
		return dst
	case VerbDrop:
		line = line.number(r.Container)
	case VerbCount:
		if !r.All {
			line = line.number(r.Container)
		}
	case VerbEnum:
		line = line.number(r.Container).word(start).fid(r.From).upto(r.Upto).limit(r.Limit).unless(r.Unless)
	case VerbMap:
		line = line.word(start).number(r.Container).fid(r.From).limit(r.Limit).unless(r.Unless)
	case VerbContainers:
		if r.After {
			line = line.word(start).number(r.Container)
		}
		line = line.limit(r.Limit)
	case VerbSweepStart:
		line = line.word(r.Name).number(r.Container).word("FROM").fid(r.From).upto(r.Upto)
	case VerbSweepNext:
		line = line.word(r.Name).limit(r.Limit)
	case VerbSweepAck:
		line = line.word(r.Name).number(r.Ticket)
	case VerbSweepStop:
		line = line.word(r.Name)
	}
	return line.end()
}

func appendWrite(dst []byte, w Write) []byte {
	if w.Delete {
		return lineBuilder(dst).text("DEL").number(w.Container).fid(w.File).end()
	}
	return new(pairCodec).appendRecord(append(dst, "ADD "...), &w.Record)
}

// A lineBuilder appends words, each but the first after a blank.
type lineBuilder []byte

func (l lineBuilder) text(first string) lineBuilder { return append(l, first...) }
func (l lineBuilder) word(word string) lineBuilder  { return append(append(l, ' '), word...) }
func (l lineBuilder) number(n uint64) lineBuilder   { return strconv.AppendUint(append(l, ' '), n, 10) }
func (l lineBuilder) fid(f Fid) lineBuilder         { return appendFid(append(l, ' '), f) }
func (l lineBuilder) end() []byte                   { return append(l, '\n') }

func (l lineBuilder) upto(last *Fid) lineBuilder {
	if last == nil {
		return l
	}
	return l.word("UPTO").fid(*last)
}

func (l lineBuilder) limit(n int) lineBuilder {
	if n == 0 {
		return l
	}
	return l.word("LIMIT").number(uint64(n))
}

func (l lineBuilder) unless(generation *uint64) lineBuilder {
	if generation == nil {
		return l
	}
	return l.word("UNLESS").number(*generation)
}
