package listing

import (
	"slices"
	"unicode"
)

var roleNameHints = [roles]string{"container, device or device_id", "file, fid, file_fid, gob or gob_fid", "cob or cob_fid"}

// roleOf takes no heed of case, blanks, hyphens and underscores.
func roleOf(name []byte) (role, bool) {
	folded := name
	if slices.ContainsFunc(name, func(b byte) bool { return b < 'a' || b > 'z' }) {
		folded = make([]byte, 0, 16)
		for _, r := range string(name) {
			if r != '_' && r != '-' && !isPadding(r) {
				folded = append(folded, byte(min(unicode.ToLower(r), unicode.MaxASCII)))
			}
		}
	}
	switch string(folded) {
	case "container", "containerid", "c", "device", "deviceid":
		return containerRole, true
	case "file", "fid", "filefid", "gob", "gobfid":
		return fileRole, true
	}
	return cobRole, string(folded) == "cob" || string(folded) == "cobfid"
}

func isName(text []byte) bool {
	_, known := roleOf(text)
	return known
}

// A layout says where a table keeps what.
type layout struct {
	separator separator
	columns   [roles]int // from 0; -1 in a header that lacks one
	width     int
	named     int // how many of the three have a column
	fidNames  int // how many names after those of the three ids suggest a fid
	line      int // of the header, or 0 if there is none
}

var (
	usualColumns = [roles]int{0, 1, 2}
	headerless   = layout{separator: blanks, columns: usualColumns, width: int(roles)}
)

// isFirm tells a certain header from what may be a sentence with the names in it.
func (l layout) isFirm() bool { return l.separator != blanks || l.width == int(roles) }

func (l layout) isCobFirst() bool { return l.columns[cobRole] < l.columns[fileRole] }

// separatorOf returns the one that makes a line most like container, file and cob.
// It is the table's own if another column could be taken for one of the three.
func (l layout) separatorOf(text []byte) separator {
	best := l.separator
	score := func(s separator) int {
		cells := s.cells(withoutComment(text))
		cells = cells[:min(len(cells), int(roles))]
		return len(cells) + 2*(count(cells, isIDLike)+count(cells, isFid))
	}
	for _, s := range separators {
		if l.columns == usualColumns && l.width == int(roles) && score(s) > score(best) {
			best = s
		}
	}
	return best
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
				if fault == nil || found.named > best.named {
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
	case s == '\t' && len(names[0]) > 0 && len(names[len(names)-1]) > 0 && len(names) > int(roles) && count(names, isFilled) == int(roles):
		return nil // tabs that line up three names are blanks
	}
	return [][][]byte{names}
}

// joinNames makes one name of words such as "file fid".
func joinNames(names [][]byte) [][]byte {
	for i := 1; i < len(names); i++ {
		if pair := slices.Concat(names[i-1], []byte{' '}, names[i]); isName(pair) {
			names = slices.Concat(names[:i-1], [][]byte{pair}, names[i+1:])
		}
	}
	return names
}

func layoutOf(s separator, names [][]byte) (found layout, fault *Fault) {
	found = layout{separator: s, columns: [roles]int{-1, -1, -1}, width: len(names)}
	for column, name := range names {
		switch role, known := roleOf(name); {
		case !known:
			if found.named == int(roles) && fidNameShape.Match(name) {
				found.fidNames++
			}
		case found.columns[role] < 0:
			found.columns[role] = column
			found.named++
		case fault == nil:
			fault = faultf(column+1, "the header has both %s and %s for the %v: rename one", quote(names[found.columns[role]]), quote(name), role)
		}
	}
	if missing := slices.Index(found.columns[:], -1); missing >= 0 {
		fault = faultf(0, "the header has no column for the %v: name it %s", role(missing), roleNameHints[missing])
	}
	return found, fault
}

func isFilled(cell []byte) bool { return len(cell) > 0 }
