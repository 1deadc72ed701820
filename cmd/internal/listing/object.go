package listing

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"example.com/auxdb/proto"
)

// parseObject reads a record from a JSON object. With an error, it says at
// which offset. It walks the members, since json.Unmarshal would let the second
// of two keys win in silence. Numbers are read from their text, never a float.
func (f *framer) parseObject() (record proto.Record, offset int, err error) {
	if !gjson.ValidBytes(f.object) {
		err = json.Unmarshal(f.object, new(json.RawMessage)) // slower, but it names the fault
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			offset = int(syntax.Offset) - 1
		}
		return record, offset, fmt.Errorf("bad JSON: %w", err)
	}
	var keys [roles]string
	for key, value := range gjson.ParseBytes(f.object).ForEach {
		role, known := roleOf([]byte(key.Str))
		if !known {
			continue
		}
		if keys[role] != "" {
			return record, value.Index, fmt.Errorf("the object has both %s and %s for the %v: rename one", quote([]byte(keys[role])), quote([]byte(key.Str)), role)
		}
		if value.Type != gjson.String && value.Type != gjson.Null {
			value.Str = value.Raw
		}
		keys[role], f.value = key.Str, append(f.value[:0], value.Str...)
		if err := role.set(&record, trim(f.value)); err != nil {
			return record, value.Index, err
		}
		if value.Num >= 1<<53 { // from there on, a float stands for several numbers
			f.notef(1, f.startLine, "container %d is a bare number of 2^53 or more, which tools such as jq round: check it, and write it as a string", record.Container)
		}
	}
	if missing := slices.Index(keys[:], ""); missing >= 0 {
		return record, 0, fmt.Errorf("the object has no key for the %v: name it %s", role(missing), roleNameHints[missing])
	}
	return record, 0, nil
}
