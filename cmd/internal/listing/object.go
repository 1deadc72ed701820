package listing

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"example.com/auxdb/proto"
)

// parseObject reads a record from a JSON object. With an error, it says at
// which offset. It walks the members itself, since json.Unmarshal would let the
// second of two keys win in silence. Numbers never pass through a float.
func parseObject(object []byte) (record proto.Record, offset int, err error) {
	if !json.Valid(object) {
		err = json.Unmarshal(object, new(json.RawMessage))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = int(syntax.Offset) - 1
		}
		return record, offset, fmt.Errorf("bad JSON: %w", err)
	}
	var keys [roles][]byte
	for rest := object[1:]; len(bytes.TrimSpace(rest)) > 1; {
		var key, value []byte
		key, rest = cutValue(rest)
		offset = len(object) - len(bytes.TrimLeft(rest, " \t\n"))
		value, rest = cutValue(rest)
		switch role, known := roleOf(textOf(key)); {
		case !known:
		case keys[role] != nil:
			return record, offset, fmt.Errorf("the object has both %s and %s for the %v: rename one", quote(textOf(keys[role])), quote(textOf(key)), role)
		default:
			if keys[role], err = key, role.set(&record, trim(textOf(value))); err != nil {
				return record, offset, err
			}
		}
	}
	for r, key := range keys {
		if key == nil {
			return record, 0, fmt.Errorf("the object has no key for the %v: name it %s", role(r), roleNameHints[r])
		}
	}
	return record, 0, nil
}

// cutValue takes a key or a value from inside a valid object, and drops the
// colon, comma or brace after it.
func cutValue(text []byte) (value, rest []byte) {
	depth, inString := 0, false
	for i := 0; ; i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return bytes.TrimSpace(text[:i]), text[i+1:]
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
}

// textOf returns what a string holds, and any other value as it is written.
func textOf(value []byte) []byte {
	switch {
	case string(value) == "null":
		return nil
	case value[0] != '"':
		return value
	case bytes.IndexByte(value, '\\') < 0:
		return value[1 : len(value)-1]
	}
	var text string
	_ = json.Unmarshal(value, &text) // it is known to be valid
	return []byte(text)
}
