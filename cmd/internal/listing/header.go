package listing

import (
	"slices"
	"unicode"
)

// roleNames has the names without their blanks, hyphens and underscores.
var roleNames = map[string]role{
	"container": containerRole, "containerid": containerRole, "c": containerRole,
	"device": containerRole, "deviceid": containerRole,
	"file": fileRole, "fid": fileRole, "filefid": fileRole, "gob": fileRole, "gobfid": fileRole,
	"cob": cobRole, "cobfid": cobRole,
}

var roleNameHints = [roles]string{"container, device or device_id", "file, fid, file_fid, gob or gob_fid", "cob or cob_fid"}

func roleOf(name []byte) (role, bool) {
	folded := make([]byte, 0, 16)
	for len(name) > 0 {
		r, size := firstRune(name)
		name = name[size:]
		switch {
		case r == '_' || r == '-' || (r <= ' ' || r > unicode.MaxASCII) && isPadding(r):
		case r > unicode.MaxASCII || len(folded) == cap(folded):
			return 0, false
		default:
			folded = append(folded, byte(unicode.ToLower(r)))
		}
	}
	found, known := roleNames[string(folded)]
	return found, known
}

// A layout says where a table keeps what.
type layout struct {
	separator separator
	columns   [roles]int // from 0; -1 in a header that lacks one
	width     int
	line      int // of the header, or 0 if there is none
}

var usualColumns = [roles]int{0, 1, 2}

func headerless() layout { return layout{separator: blanks, columns: usualColumns, width: int(roles)} }

// isFirm tells a certain header from what may be a sentence with the names in it.
func (l layout) isFirm() bool { return l.separator != blanks || l.width == int(roles) }

// named counts the roles that have a column.
func (l layout) named() (n int) {
	for _, column := range l.columns {
		if column >= 0 {
			n++
		}
	}
	return n
}

// parseHeader reads a line as a header. With a fault, the layout is that of the
// reading that found the most names.
func parseHeader(l line) (best layout, fault *Fault) {
	for _, text := range [][]byte{l.text, withoutComment(l.text)} {
		for _, s := range separators {
			for _, names := range readings(s, text) {
				found, problem := layoutOf(s, names)
				found.line = l.number
				if problem == nil {
					return found, nil
				}
				if fault == nil || found.named() > best.named() {
					best, fault = found, problem
				}
			}
		}
	}
	return best, fault
}

// readings returns the ways in which a separator divides a header into names.
func readings(s separator, text []byte) [][][]byte {
	names := s.cells(text)
	switch {
	case s == blanks:
		return [][][]byte{joinNames(names), names}
	case s == '\t' && len(names[0]) > 0 && len(names[len(names)-1]) > 0 && len(names) > int(roles) && countFilled(names) == int(roles):
		return nil // tabs that line up three names are blanks
	}
	return [][][]byte{names}
}

// joinNames makes one name of words such as "file fid".
func joinNames(words [][]byte) (names [][]byte) {
	for i := 0; i < len(words); i++ {
		name := words[i]
		if i+1 < len(words) {
			pair := slices.Concat(name, []byte{' '}, words[i+1])
			if _, known := roleOf(pair); known {
				name = pair
				i++
			}
		}
		names = append(names, name)
	}
	return names
}

func layoutOf(s separator, names [][]byte) (found layout, fault *Fault) {
	found = layout{separator: s, columns: [roles]int{-1, -1, -1}, width: len(names)}
	for column, name := range names {
		switch role, known := roleOf(name); {
		case !known:
		case found.columns[role] < 0:
			found.columns[role] = column
		case fault == nil:
			fault = faultf(column+1, "the header has both %s and %s for the %v: rename one", quote(names[found.columns[role]]), quote(name), role)
		}
	}
	if missing := slices.Index(found.columns[:], -1); missing >= 0 {
		fault = faultf(0, "the header has no column for the %v: name it %s", role(missing), roleNameHints[missing])
	}
	return found, fault
}

func countFilled(cells [][]byte) int {
	return count(cells, func(cell []byte) bool { return len(cell) > 0 })
}
