package proto

import "math/bits"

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
