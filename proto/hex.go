package proto

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// A scan spends most of its time turning fids into text and back. So this file
// does that eight digits at a time, one in each byte of a word, and not at all
// for a word that it has just met: high words repeat from line to line, and a
// cob's low word is usually its file's.

const (
	eachByte  = 0x0101010101010101
	fidBytes  = 16 + 1 + 16 // the longest printed fid
	pairBytes = 2 * (fidBytes + 1)
)

// A hexWord is a number beside its text.
type hexWord struct {
	value      uint64
	head, tail uint64 // 16 bytes, big-endian, of which only the digits count
	digits     int    // 0 until it is set
}

// A wordText has room for the longest word, and the byte that ends it.
type wordText [16 + 1]byte

func (w *hexWord) set(value uint64) {
	if w.digits == 16 && value>>32 == w.value>>32 { // as in the high word of hashed fids
		w.value, w.tail = value, hexText(value&0xffffffff)
		return
	}
	w.value, w.digits = value, (bits.Len64(value|1)+3)/4
	value <<= uint(64-4*w.digits) & 63
	if w.head = hexText(value >> 32); w.digits > 8 {
		w.tail = hexText(value & 0xffffffff)
	}
}

// put writes the word and then stop, and returns how many bytes count.
func (w *hexWord) put(text *wordText, stop byte) int {
	binary.BigEndian.PutUint64(text[:], w.head)
	binary.BigEndian.PutUint64(text[8:], w.tail)
	text[w.digits] = stop
	return w.digits + 1
}

// scan sets the word from 1 to 16 lower-case digits, if stop follows them.
func (w *hexWord) scan(text *wordText, stop byte) bool {
	head, tail := binary.BigEndian.Uint64(text[:]), binary.BigEndian.Uint64(text[8:])
	if text[w.digits] != stop { // most words are as long as the last
		w.digits = max(bytes.IndexByte(text[:], stop), 0)
	} else if w.digits == 16 && head == w.head && notHex(tail) == 0 {
		w.value, w.tail = w.value&^0xffffffff|hexValue(tail), tail
		return true
	}
	value, wrong := hexValue(head)<<32, notHex(head)&digitMasks[w.digits].head
	if w.digits > 8 {
		value, wrong = value|hexValue(tail), wrong|notHex(tail)&digitMasks[w.digits].tail
	}
	w.value, w.head, w.tail = value>>(uint(64-4*w.digits)&63), head, tail
	if wrong != 0 {
		w.digits = 0
	}
	return w.digits > 0
}

// leads reports whether text starts with the word's digits and stop.
func (w *hexWord) leads(text *wordText, stop byte) bool {
	mask := &digitMasks[w.digits]
	return (binary.BigEndian.Uint64(text[:])^w.head)&mask.head|(binary.BigEndian.Uint64(text[8:])^w.tail)&mask.tail == 0 &&
		text[w.digits] == stop && w.digits > 0
}

// digitMasks[n] covers the first n bytes of a word's text.
var digitMasks = func() (masks [len(wordText{})]struct{ head, tail uint64 }) {
	for n := range masks {
		masks[n].head, masks[n].tail = ^(uint64(math.MaxUint64) >> (8 * n)), ^(uint64(math.MaxUint64) >> (8 * max(n-8, 0)))
	}
	return masks
}()

func appendFid(dst []byte, f Fid) []byte {
	var hi, lo hexWord
	hi.set(f.Hi)
	lo.set(f.Lo)
	var text [2 * len(wordText{})]byte
	n := hi.put((*wordText)(text[:]), ':')
	n += lo.put((*wordText)(text[n:]), 0)
	return append(dst, text[:n-1]...)
}

// A pairCodec writes or reads lines of "file cob", and remembers their words.
type pairCodec struct{ fileHi, fileLo, cobHi, cobLo hexWord }

// appendLine may scribble on dst's spare capacity.
func (p *pairCodec) appendLine(dst []byte, r *Record) []byte {
	if p.fileHi.value != r.File.Hi || p.fileHi.digits == 0 {
		p.fileHi.set(r.File.Hi)
	}
	if p.cobHi.value != r.Cob.Hi || p.cobHi.digits == 0 {
		p.cobHi.set(r.Cob.Hi)
	}
	p.fileLo.set(r.File.Lo)
	cobLo := &p.fileLo
	if r.Cob.Lo != r.File.Lo {
		cobLo = &p.cobLo
		cobLo.set(r.Cob.Lo)
	}
	n := len(dst)
	dst = slices.Grow(dst, pairBytes)[:n+pairBytes]
	n += p.fileHi.put((*wordText)(dst[n:]), ':')
	n += p.fileLo.put((*wordText)(dst[n:]), ' ')
	n += p.cobHi.put((*wordText)(dst[n:]), ':')
	return dst[:n+cobLo.put((*wordText)(dst[n:]), '\n')]
}

// scanLine reads a line in printed form, and returns its length. If text holds
// anything else, that is 0.
func (p *pairCodec) scanLine(text *[pairBytes]byte, r *Record) (n int) {
	if word := (*wordText)(text[:]); !p.fileHi.leads(word, ':') && !p.fileHi.scan(word, ':') {
		return 0
	}
	n = p.fileHi.digits + 1
	if !p.fileLo.scan((*wordText)(text[n:]), ' ') {
		return 0
	}
	n += p.fileLo.digits + 1
	if word := (*wordText)(text[n:]); !p.cobHi.leads(word, ':') && !p.cobHi.scan(word, ':') {
		return 0
	}
	n += p.cobHi.digits + 1
	cobLo := &p.fileLo
	if word := (*wordText)(text[n:]); !cobLo.leads(word, '\n') {
		if cobLo = &p.cobLo; !cobLo.scan(word, '\n') {
			return 0
		}
	}
	r.File.Hi, r.File.Lo, r.Cob.Hi, r.Cob.Lo = p.fileHi.value, p.fileLo.value, p.cobHi.value, cobLo.value
	return n + cobLo.digits + 1
}

// hexText turns 32 bits into eight digits.
func hexText(x uint64) uint64 {
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & (0x0f * eachByte)
	letters := (x + 6*eachByte) >> 4 & eachByte
	return x + '0'*eachByte + letters*('a'-'0'-10)
}

// hexValue is the inverse of hexText. A byte that is no digit spoils only its
// own four bits.
func hexValue(text uint64) uint64 {
	x := (text&(0x0f*eachByte) + text>>6&eachByte*9) & (0x0f * eachByte)
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return (x | x>>16) & 0xffffffff
}

// notHex sets the top bit of each byte that is no lower-case hex digit.
func notHex(text uint64) uint64 {
	// Adding 0x80-c to a 7-bit byte sets its top bit if it is at least c.
	x := text & (0x7f * eachByte)
	decimal := (x + (0x80-'0')*eachByte) &^ (x + (0x80-'9'-1)*eachByte)
	letter := (x + (0x80-'a')*eachByte) &^ (x + (0x80-'f'-1)*eachByte)
	return (^(decimal | letter) | text) & (0x80 * eachByte)
}
