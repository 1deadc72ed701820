package proto

import (
	"encoding/binary"
	"math/bits"
)

// parseDigits is strconv.ParseUint for bytes, without an allocated error.
func parseDigits(digits []byte, base uint64) (uint64, bool) {
	var n uint64
	for _, c := range digits {
		digit := base
		if c >= '0' && c <= '9' {
			digit = uint64(c - '0')
		} else if lower := c | 0x20; lower >= 'a' && lower <= 'f' {
			digit = uint64(lower-'a') + 10
		}
		overflow, shifted := bits.Mul64(n, base)
		if n = shifted + digit; digit >= base || overflow != 0 || n < shifted {
			return 0, false
		}
	}
	return n, len(digits) > 0
}

func trimHexPrefix(word []byte) []byte {
	if len(word) >= 2 && word[0] == '0' && word[1]|0x20 == 'x' {
		return word[2:]
	}
	return word
}

func parseCNumber(word []byte) (uint64, bool) {
	if digits := trimHexPrefix(word); len(digits) < len(word) {
		return parseDigits(digits, 16)
	}
	if len(word) > 0 && word[0] == '0' {
		return parseDigits(word, 8)
	}
	return parseDigits(word, 10)
}

// A scan spends most of its time turning fids into text and back, so the rest
// of this file does that eight digits at a time, one in each byte of a word.

const (
	eachByte = 0x0101010101010101
	fidBytes = 16 + 1 + 16 // the longest printed fid
)

// appendFid may scribble on dst's spare capacity.
func appendFid(dst []byte, f Fid) []byte {
	return appendHex(append(appendHex(dst, f.Hi), ':'), f.Lo)
}

func appendHex(dst []byte, word uint64) []byte {
	digits := (bits.Len64(word|1) + 3) / 4
	end := len(dst) + digits
	word <<= uint(64-4*digits) & 63
	dst = binary.BigEndian.AppendUint64(dst, hexText(word>>32))
	if digits > 8 {
		dst = binary.BigEndian.AppendUint64(dst, hexText(word&0xffffffff))
	}
	return dst[:end]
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

// hexDigits counts the lower-case hex digits at the start of text.
func hexDigits(text uint64) int {
	// Adding 0x80-c to a 7-bit byte sets its top bit if it is at least c.
	x := text & (0x7f * eachByte)
	decimal := (x + (0x80-'0')*eachByte) &^ (x + (0x80-'9'-1)*eachByte)
	letter := (x + (0x80-'a')*eachByte) &^ (x + (0x80-'f'-1)*eachByte)
	return bits.LeadingZeros64((^(decimal|letter)|text)&(0x80*eachByte)) / 8
}

// scanHex reads 1 to 16 lower-case digits and the byte stop, and returns what
// follows. If text is anything else, or too short to be read a word at a time,
// rest is nil.
func scanHex(text []byte, stop byte) (word uint64, rest []byte) {
	if len(text) <= 16 {
		return 0, nil
	}
	head := binary.BigEndian.Uint64(text)
	word, digits := hexValue(head)<<32, hexDigits(head)
	if digits == 8 {
		tail := binary.BigEndian.Uint64(text[8:])
		word, digits = word|hexValue(tail), 8+hexDigits(tail)
	}
	if digits == 0 || text[digits] != stop {
		return 0, nil
	}
	return word >> (uint(64-4*digits) & 63), text[digits+1:]
}
