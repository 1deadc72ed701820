package listing

import (
	"bytes"
	"regexp"
	"slices"
	"unicode"
)

// This file tells kinds of line apart by their looks, without a layout.

var (
	fillerShape  = regexp.MustCompile(`^([-=+|:\s]*(---|===)[-=+|:\s]*|\x60{3}[a-z]*|(?i:"?sep=.?"?[,;\s]*))$`)
	jsonShape    = regexp.MustCompile(`^(\{|"\w+"\s*:|\[\s*(\{|\]|$))`)
	stampShape   = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:`)
	commentMark  = regexp.MustCompile(`[ \t]#`)
	fidNameShape = regexp.MustCompile(`(?i)(fid|[cg]ob|stob|parent|file)([ _-]?id|\d)?$`)
	voidShape    = regexp.MustCompile(`(?i)^(\W*|0|n/?a|none|null|nil)$`)

	// A run of # is a cell too narrow for its number, unless it is a banner.
	errorRowShape = regexp.MustCompile(`^(` + errorMark + `( *[,;|\t]| +(\d|#|.*\w:\w))|#{3,}[,;|\t].*:)`)
)

// isFiller reports whether a line holds nothing: it is blank, or a row of empty
// cells, an underline, a Markdown fence, or Excel's note of the separator.
func isFiller(text []byte) bool {
	isEmpty := !bytes.ContainsFunc(text, func(r rune) bool { return !isPunctuation(r) && r != '|' })
	return isEmpty || !bytes.ContainsFunc(text, unicode.IsDigit) && fillerShape.Match(trim(text))
}

func isPunctuation(r rune) bool { return r == ',' || r == ';' || r == '"' || isPadding(r) }

// isComment knows the lines that start with # and yet are not comments: a row
// whose first cell is a spreadsheet's #N/A, and a header whose first is "#".
func isComment(text []byte) bool {
	text = blanks.skipPadding(text)
	if bytes.HasPrefix(text, []byte(`"#`)) { // a comment that has been through a spreadsheet
		end := quotedBytes(text)
		return end > 0 && isFiller(text[end:])
	}
	if bytes.HasPrefix(text, []byte("#,")) || bytes.HasPrefix(text, []byte("#;")) {
		_, fault := parseHeader(line{text: text})
		return fault != nil
	}
	return bytes.HasPrefix(text, []byte("#")) && !errorRowShape.Match(text)
}

// withoutComment cuts off a comment at the end of a line.
func withoutComment(text []byte) []byte {
	if bytes.IndexByte(text, '#') < 0 {
		return text
	}
	return text[:len(commentMark.Split(string(text), 2)[0])]
}

func startsJSON(text []byte) bool { return jsonShape.Match(trim(text)) }

// wordsOf splits a line at every separator at once.
func wordsOf(text []byte) (words [][]byte) {
	for word := range bytes.FieldsFuncSeq(text, isPunctuation) {
		if word = unwrap(word); isFid(word) {
			words = append(words, word)
		} else if string(word) != "=" {
			words = slices.AppendSeq(words, bytes.FieldsFuncSeq(word, func(r rune) bool { return r == '|' }))
		}
	}
	return words
}

// resemblesRow reports whether a line is a row, good or bad, wherever it stands.
// A title may well have a number, a time or one fid in it.
func resemblesRow(text []byte) bool {
	words := wordsOf(text)
	if len(words) < 2 {
		return false
	}
	fids, pairs := count(words, isSurelyFid), count(words, isPair)
	switch {
	case fids >= 2:
		return true
	case len(words) == int(roles) && (fids == 1 || count(words, hasInnerColon) >= 2):
		return true
	case numberShape.Match(words[0]):
		return pairs > 0 || isIDLike(words[1])
	}
	return fids == 1 && unicode.IsDigit(rune(words[0][0])) || errorShape.Match(words[0])
}

// hintsAtRow is the lower bar for a line that no header marks as a title.
func hintsAtRow(text []byte) bool {
	words := wordsOf(text)
	return len(words) > 0 && numberShape.Match(words[0]) || slices.ContainsFunc(words, isPair)
}

// isPair reports whether a word has a colon inside, and is no time.
func isPair(word []byte) bool {
	return hasInnerColon(word) && !clockShape.Match(word) && !timeShape.Match(word) && !stampShape.Match(word)
}

func hasInnerColon(word []byte) bool { return bytes.IndexByte(bytes.Trim(word, ":"), ':') >= 0 }

func count(words [][]byte, matches func([]byte) bool) (n int) {
	for _, word := range words {
		if matches(word) {
			n++
		}
	}
	return n
}
