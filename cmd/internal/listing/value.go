package listing

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/auxdb/proto"
)

// A role is what a column, or a JSON key, is for.
type role int

const (
	containerRole role = iota
	fileRole
	cobRole
	roles // how many there are
)

func (r role) String() string { return [roles]string{"container", "file fid", "cob fid"}[r] }

// set parses text into the record's field for this role.
func (r role) set(record *proto.Record, text []byte) (err error) {
	switch r {
	case containerRole:
		record.Container, err = proto.ParseContainer(string(text))
	case fileRole:
		err = record.File.UnmarshalText(text)
	default:
		err = record.Cob.UnmarshalText(text)
	}
	if err != nil {
		return r.diagnose(text, err)
	}
	return nil
}

// What a spreadsheet leaves of a failed formula is # and capitals, in any language.
// Where they have the ! or / of errorMark, they can be nothing else.
const (
	capital   = `[^\0-@[-^\x60-\x7f\p{Ll}]`
	errorMark = `#(` + capital + `(` + capital + `|[/0.])*[!?]|` + capital + `/` + capital + `|NV)`
)

var (
	numberShape     = regexp.MustCompile(`^([-+]?\d[\d.,]*([eE][-+]?\d+)?|0[xX][[:xdigit:]]+)$`)
	scientificShape = regexp.MustCompile(`^\d+([.,]\d+[eE][-+]?|[eE][-+])\d+$`)
	groupedShape    = regexp.MustCompile(`^\d+([.,'\pZ]\d+)+$`)
	timeShape       = regexp.MustCompile(`(?i)^([\d./-]+[ T])?\d+:\d\d?(:\d\d([.,]\d+)?|[.,]\d+|(:\d\d)?\pZ?[ap]m)$`)
	clockShape      = regexp.MustCompile(`^[012]?\d:[0-5]\d$`)
	markShape       = regexp.MustCompile(`^(` + errorMark + `|#` + capital + `{2,})$`)
	errorShape      = regexp.MustCompile(markShape.String() + `|^#{3,}$`)
)

const repairSheet = "make the listing again, and load every column as text"

// diagnose names the likely cause of a value that did not parse.
func (r role) diagnose(text []byte, err error) error {
	var cause string
	switch {
	case len(text) == 0:
		return fmt.Errorf("the %v is empty", r)
	case errorShape.Match(text):
		cause = "is a spreadsheet's error mark: " + repairSheet
	case scientificShape.Match(text):
		cause = "is in scientific notation, as a spreadsheet leaves it, and may have lost digits: " + repairSheet
	case r == containerRole && groupedShape.Match(text):
		cause = "has a decimal point or a thousands separator: write digits only"
	case r == containerRole && isFid(text):
		cause = "is a fid: columns in another order than container, file, cob need a header"
	case r == containerRole:
		return err
	case timeShape.Match(text):
		cause = "is a time, which a spreadsheet makes of a fid such as 12:30: write fids as <hi:lo>, or load them as text"
	case bytes.IndexByte(text, ':') < 0:
		cause = "has no colon: write hi:lo in hex, such as 4700000000000000:10007"
	default:
		return err
	}
	return errors.New(r.String() + " " + quote(text) + " " + cause)
}

func isFid(text []byte) bool {
	return bytes.Count(text, []byte{':'}) == 1 && new(proto.Fid).UnmarshalText(text) == nil
}

// isSurelyFid leaves out the fids that could as well be a time of day.
func isSurelyFid(text []byte) bool { return isFid(text) && !clockShape.Match(text) }

// isIDLike reports whether text is a container or a fid, or a spoilt one.
func isIDLike(text []byte) bool {
	return numberShape.Match(text) || isFid(text) || timeShape.Match(text) || errorShape.Match(text)
}

// looksRounded reports whether an id has only zeros after the 15 digits that a
// spreadsheet keeps. One zero is too often chance.
func looksRounded(container uint64) bool {
	return container >= 1e16 && container%100 == 0 && len(strings.TrimRight(strconv.FormatUint(container, 10), "0")) <= 15
}
