package proto

import (
	"bytes"
	"cmp"
	"math"
)

// A Fid identifies a file or a cob. Every value is legal.
type Fid struct{ Hi, Lo uint64 }

// MaxFid returns the last fid in order.
func MaxFid() Fid { return Fid{math.MaxUint64, math.MaxUint64} }

// Compare orders fids by their high word, then their low word.
func (f Fid) Compare(g Fid) int {
	if f.Hi != g.Hi {
		return cmp.Compare(f.Hi, g.Hi)
	}
	return cmp.Compare(f.Lo, g.Lo)
}

// Less reports whether f comes before g.
func (f Fid) Less(g Fid) bool { return f.Hi < g.Hi || f.Hi == g.Hi && f.Lo < g.Lo }

// Next returns the fid just after f. After the last one it returns the first,
// and false.
func (f Fid) Next() (Fid, bool) {
	if f.Lo++; f.Lo == 0 {
		f.Hi++
	}
	return f, f != Fid{}
}

// String returns the printed form, hi:lo in lower-case hex.
func (f Fid) String() string {
	var buf [fidBytes]byte
	return string(appendFid(buf[:0], f))
}

// AppendText appends the printed form. It never fails.
func (f Fid) AppendText(dst []byte) ([]byte, error) { return appendFid(dst, f), nil }

// MarshalText returns the printed form.
func (f Fid) MarshalText() ([]byte, error) { return f.AppendText(nil) }

// UnmarshalText accepts all that [ParseFid] does.
func (f *Fid) UnmarshalText(text []byte) error {
	parsed, err := parseFid(text)
	if err == nil {
		*f = parsed
	}
	return err
}

// ParseFid reads hi:lo in hex of either case, with optional padding, 0x
// prefixes and angle brackets. It also reads Motr's typed form G|0:65543, in
// which the letter is the top byte and the numbers are written as in C.
func ParseFid(text string) (Fid, error) { return parseFid([]byte(text)) }

// ParseContainer reads a container id: decimal, or hex after 0x.
func ParseContainer(text string) (uint64, error) { return parseContainer([]byte(text)) }

func parseFid(word []byte) (Fid, error) {
	text := word
	if n := len(text); n >= 2 && text[0] == '<' && text[n-1] == '>' {
		text = text[1 : n-1]
	}
	hiText, loText, _ := bytes.Cut(text, []byte{':'})
	if len(hiText) >= 2 && hiText[1] == '|' {
		hi, hiOK := parseCNumber(hiText[2:])
		lo, loOK := parseCNumber(loText)
		if letter := hiText[0] | 0x20; letter < 'a' || letter > 'z' || !hiOK || !loOK || hi >= 1<<56 {
			return Fid{}, ErrSyntax.Errorf("bad fid %s: expected a letter, a number below 2^56 and a 64-bit number, such as G|0:65543", quote(word))
		}
		return Fid{uint64(hiText[0])<<56 | hi, lo}, nil
	}
	hi, hiOK := parseDigits(trimHexPrefix(hiText), 16)
	lo, loOK := parseDigits(trimHexPrefix(loText), 16)
	if !hiOK || !loOK {
		return Fid{}, ErrSyntax.Errorf("bad fid %s: expected two 64-bit hex words with a colon between, such as 4700000000000000:10007", quote(word))
	}
	return Fid{hi, lo}, nil
}

func parseContainer(word []byte) (uint64, error) {
	digits, base := trimHexPrefix(word), uint64(10)
	if len(digits) < len(word) {
		base = 16
	}
	container, ok := parseDigits(digits, base)
	if !ok {
		return 0, ErrSyntax.Errorf("bad container %s: expected an unsigned 64-bit number, decimal or 0x hex", quote(word))
	}
	return container, nil
}
