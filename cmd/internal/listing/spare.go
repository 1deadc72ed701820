package listing

import (
	"bytes"
	"slices"
)

// A tally is how many fids a row has in its spare cells, which follow its three ids.
type tally struct{ fids, line int }

// checkSpare looks for signs that a second line has run on from the row, or that
// a spare fid has slid into the place of an id.
func (t *table) checkSpare(line int) *Fault {
	file, cob := unwrap(t.cells[t.columns[fileRole]]), unwrap(t.cells[t.columns[cobRole]])
	start := slices.Max(t.columns[:]) + 1
	isShort := len(t.cells) < t.width || t.separator == blanks && start < len(t.cells) && t.cells[start][0] == '#' // a comment fills no cell
	fids, voids, likeFile := 0, 0, false
	for column := start; column < len(t.cells); column++ {
		cell := unwrap(t.cells[column])
		t.cells[column] = cell
		if isFid(cell) {
			fids, likeFile = fids+1, likeFile || bytes.HasPrefix(cell, file[:bytes.IndexByte(file, ':')+1])
		} else if !isShort && (start+1 == len(t.cells) || len(cell) <= len("none") && voidShape.Match(cell)) {
			voids++ // it holds the place of a fid
		}
		switch {
		case column >= t.width && isSurelyFid(cell), likeFile && fids > max(1, t.fidNames):
			return faultf(column+1, "one fid too many, %s: split the line if it is two rows, or have a header give its column a name that ends in fid", quote(cell))
		case column >= t.width && isName(cell) && isName(t.cells[column-1]), bytes.LastIndexByte(cell, ':')-bytes.IndexByte(cell, ':') > len(":00") && gluedShape.Match(cell):
			return faultf(column+1, "another line seems to run on from this row: split them")
		case column == start && len(cell) == len("pm") && timeShape.Match(slices.Concat(cob, cell)):
			return faultf(column, "%v", cobRole.diagnose(slices.Concat(cob, []byte{' '}, cell), nil))
		}
	}
	if isShort && t.separator == blanks && (fids < t.fidNames || clockShape.Match(cob) && !clockShape.Match(file)) {
		return t.slid(min(len(t.cells), t.width-1))
	}
	if sure := count(t.cells[start:], isSurelyFid); sure > t.most.fids {
		t.most = tally{sure, line}
	}
	if t.fewest.line == 0 || fids+voids < t.fewest.fids {
		t.fewest = tally{fids + voids, line}
	}
	// Between blanks, one fid fewer may be an empty cob. Anywhere, two more may be a second row.
	if gap := t.most.fids - t.fewest.fids; gap > 1 || gap == 1 && t.separator == blanks {
		t.giveUp(line, faultf(0, `line %d has more fids than line %d, as if two rows had run together or a fid had slid: split the line, or write each empty cell as ""`, t.most.line, t.fewest.line))
	}
	return nil
}

func (t *table) slid(cells int) *Fault {
	return faultf(min(cells, t.width)+1, "the row has %d cells, but the header on line %d has %d: quote cells that are empty or hold the separator, or delete that line if it is a title", cells, t.line, t.width)
}
