package main

// Byte i of a file's units lies on one polynomial over GF(256): unit u holds its
// value at u. Any three units fix that polynomial, and so give the other two.
// This is Reed-Solomon coding at its plainest, and slowest.
const (
	dataUnits = 3
	allUnits  = dataUnits + 2
)

// derive returns a unit, given dataUnits others by their numbers.
func derive(known map[byte][]byte, wanted byte) (unit []byte) {
	for u, source := range known {
		weight := byte(1) // Lagrange's; subtracting is XOR
		for other := range known {
			if other != u {
				weight = times(weight, times(wanted^other, inverse(u^other)))
			}
		}
		if unit == nil {
			unit = make([]byte, len(source))
		}
		for i, b := range source {
			unit[i] ^= times(weight, b)
		}
	}
	return unit
}

func times(a, b byte) (product byte) {
	for ; b != 0; a, b = a<<1^a>>7*0x1d, b>>1 {
		product ^= a * (b & 1)
	}
	return product
}

func inverse(a byte) byte {
	b := byte(1)
	for times(a, b) != 1 {
		b++
	}
	return b
}
