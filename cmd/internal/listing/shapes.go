package listing

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
)

// This file tells kinds of line apart by their looks, without a layout.

var (
	ruleShape    = regexp.MustCompile(`^[-=+|:\s]*(---|===)[-=+|:\s]*$`)
	fenceShape   = regexp.MustCompile("^```[a-z]*$")
	sepHintShape = regexp.MustCompile(`(?i)^"?sep=.?"?[,;\s]*$`)
	jsonShape    = regexp.MustCompile(`^(\{|"\w+"\s*:|\[\s*(\{|\]|$))`)
	stampShape   = regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:`)
	commentMark  = regexp.MustCompile(`[ \t]#`)

	// A run of # is a cell too narrow for its number, unless it is a banner.
	errorRowShape = regexp.MustCompile(`^(` + errorMark + `[,;|\s]|#{3,}[,;|\t].*:)`)
)

// isFiller reports whether a line holds nothing: it is blank, or a row of empty
// cells, an underline, a Markdown fence, or Excel's note of the separator.
func isFiller(text []byte) bool {
	if len(text) > 0 && isDigit(text[0]) {
		return false
	}
	text = trim(text)
	return !bytes.ContainsFunc(text, func(r rune) bool { return !isPunctuation(r) && r != '|' }) ||
		strings.IndexByte(`-=+|:`, text[0]) >= 0 && ruleShape.Match(text) ||
		text[0] == '`' && fenceShape.Match(text) ||
		len(text) < 32 && bytes.IndexByte(text, '=') > 0 && sepHintShape.Match(text)
}

func isPunctuation(r rune) bool {
	return r == ',' || r == ';' || r == '"' || (r <= ' ' || r > '~') && isPadding(r)
}

// isComment knows the lines that start with # and yet are not comments: a row
// whose first cell is a spreadsheet's #N/A, and a header whose first is "#".
func isComment(text []byte) bool {
	text = blanks.skipPadding(text)
	if bytes.HasPrefix(text, []byte(`"#`)) { // a comment that has been through a spreadsheet
		end := quotedBytes(text)
		return end > 0 && isFiller(text[end:])
	}
	if len(text) == 0 || text[0] != '#' {
		return false
	}
	if bytes.HasPrefix(text, []byte("#,")) || bytes.HasPrefix(text, []byte("#;")) {
		_, fault := parseHeader(line{text: text})
		return fault != nil
	}
	return !errorRowShape.Match(text)
}

// withoutComment cuts off a comment at the end of a line.
func withoutComment(text []byte) []byte {
	if at := commentMark.FindIndex(text); at != nil {
		return text[:at[0]]
	}
	return text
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
	return fids == 1 && isDigit(words[0][0]) || errorShape.Match(words[0])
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

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func count(words [][]byte, matches func([]byte) bool) (n int) {
	for _, word := range words {
		if matches(word) {
			n++
		}
	}
	return n
}

// guessSeparator returns the one that makes a line most like container, file
// and cob.
func guessSeparator(text []byte, best separator) separator {
	score := func(s separator) int {
		cells := s.cells(text)
		cells = cells[:min(len(cells), int(roles))]
		return len(cells) + 2*(count(cells, isIDLike)+count(cells, isFid))
	}
	for _, s := range separators {
		if score(s) > score(best) {
			best = s
		}
	}
	return best
}
