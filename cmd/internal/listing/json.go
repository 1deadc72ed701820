package listing

import "bytes"

// A framer finds the objects in JSON Lines, in an array, and in either spread
// over lines. A json.Decoder would bound no object's size, and could not go on
// after a fault.
type framer struct {
	*reader
	arrayLine int // of the [ that is open, or 0

	object, value     []byte // so far; the member being parsed
	startLine, column int    // where it began
	depth             int
	inString, escaped bool
}

func (r *reader) readJSON() {
	f := &framer{reader: r}
	offset := 0 // of a piece in its line
	for l, ok := f.next(); ok; l, ok = f.next() {
		if f.depth > 0 && offset == 0 && bytes.HasPrefix(l.text, []byte(`{"`)) {
			f.abandonObject()
		}
		if f.readPiece(l, offset) && l.more {
			offset += len(l.text)
			continue
		}
		f.skipRest(l)
		if offset = 0; f.inString {
			f.abandonObject()
		} else if f.depth > 0 {
			f.object = append(f.object, '\n')
		}
	}
	if f.whole() && f.depth > 0 {
		f.abandonObject()
	} else if f.whole() && f.arrayLine > 0 {
		f.refuse(f.arrayLine, faultf(0, "the array that opens here is not closed: the file may be truncated"))
	}
}

// readPiece reports false if the rest of the line is to be skipped.
func (f *framer) readPiece(l line, offset int) bool {
	for text := l.text; !f.stopped; {
		if f.depth > 0 {
			text = f.extendObject(text)
		}
		if text = blanks.skipPadding(text); len(text) == 0 {
			return true
		}
		column := offset + len(l.text) - len(text) + 1
		switch {
		case text[0] == '{':
			f.object, f.startLine, f.column, f.depth = append(f.object[:0], '{'), l.number, column, 1
		case text[0] == '[' && f.arrayLine == 0:
			f.arrayLine = l.number
		case text[0] == ']' && f.arrayLine > 0:
			f.arrayLine = 0
		case text[0] == '#':
			f.skipComment(l.number, text)
			return false
		case column == 1 && text[0] != ',' && !l.more && (isFiller(text) || f.takeFooter(l)):
			return false
		case text[0] != ',':
			f.refuse(l.number, faultf(column, "expected a JSON object with container, file and cob, not %s", quote(text)))
			return false
		}
		text = text[1:]
	}
	return false
}

// extendObject returns what is left of text after the object, if that ends.
func (f *framer) extendObject(text []byte) []byte {
	end := 0
	for ; end < len(text) && f.depth > 0; end++ {
		switch c := text[end]; {
		case f.escaped:
			f.escaped = false
		case c == '"':
			f.inString = !f.inString
		case f.inString:
			f.escaped = c == '\\'
		case c == '{':
			f.depth++
		case c == '}':
			f.depth--
		}
	}
	if f.object = append(f.object, text[:end]...); len(f.object) > maxRowBytes {
		f.giveUp(f.startLine, faultf(f.column, "the object is longer than %d bytes: each record must be an object of its own", maxRowBytes))
		return nil
	}
	if f.depth == 0 {
		f.endObject()
	}
	return text[end:]
}

func (f *framer) endObject() {
	record, offset, err := f.parseObject()
	if err == nil {
		f.accept(f.startLine, record)
		return
	}
	before, column := f.object[:offset], f.column+offset
	if lineEnd := bytes.LastIndexByte(before, '\n'); lineEnd >= 0 {
		column = offset - lineEnd
	}
	f.refuse(f.startLine+bytes.Count(before, []byte{'\n'}), &Fault{Column: column, Cause: err.Error()})
}

func (f *framer) abandonObject() {
	f.refuse(f.startLine, faultf(f.column, "the JSON object that opens here is not closed"))
	f.depth, f.inString, f.escaped = 0, false, false
}
