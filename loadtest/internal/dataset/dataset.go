// Package dataset makes the records of a load test. Each is a function of a
// file's number that can be run backwards, so that checking a record takes a few
// multiplications and no copy of what was written.
package dataset

import (
	"fmt"
	"math/bits"
	"slices"

	"example.com/auxdb/proto"
)

// A Shape says how regular fids are, and so how well they pack.
type Shape uint8

// The shapes. In the first two a cob is derived from its file, as in Motr.
const (
	Sequential Shape = iota // a counter with gaps of 1 to 15
	Hashed                  // a type byte and 96 random bits
	Random                  // 128 random bits in the file, and 128 in the cob
)

var shapeNames = []string{"sequential", "hashed", "random"}

func (s Shape) String() string { return shapeNames[s] }

// ParseShape is the reverse of String.
func ParseShape(name string) (Shape, error) {
	i := slices.Index(shapeNames, name)
	if i < 0 {
		return 0, fmt.Errorf("unknown shape %q: expected sequential, hashed or random", name)
	}
	return Shape(i), nil
}

const (
	fileType     = 0x47 << 56
	cobType      = 0x43 << 56
	firstCounter = 0x10000
	meanGap      = 8

	// maxFiles is more than any run writes, and so few of all numbers that a
	// stranger's fid is not taken for a hashed one.
	maxFiles = 1 << 40
)

// A Set is an endless series of files, on a run of containers.
type Set struct {
	Shape      Shape
	Seed       uint64
	First      uint64 // container
	Containers uint64
}

// Record returns the record of a numbered file on a container.
func (s *Set) Record(container, file uint64) proto.Record {
	return s.RecordOf(container, s.fid(file))
}

// RecordOf is Record for a file that is known by its fid.
func (s *Set) RecordOf(container uint64, file proto.Fid) proto.Record {
	return proto.Record{Container: container, File: file, Cob: s.cob(container, file)}
}

// Sorted returns the fids of the first files, in order.
func (s *Set) Sorted(files uint64) []proto.Fid {
	fids := make([]proto.Fid, files)
	for file := range files {
		fids[file] = s.fid(file)
	}
	slices.SortFunc(fids, proto.Fid.Compare)
	return fids
}

// Numbers is the reverse of Record. It puts the number of each record's file in
// buf, and stops before a file that is not of this Set, or a cob that is not its file's.
//
// It is timed with every scan, so each shape has a loop without calls.
func (s *Set) Numbers(buf []uint64, records []proto.Record) []uint64 {
	files, offset := slices.Grow(buf[:0], len(records))[:len(records)], s.offset()
	switch s.Shape {
	case Sequential:
		for i := range records {
			r := &records[i]
			file := (r.File.Lo - firstCounter) / meanGap
			if files[i] = file; file >= maxFiles || r.File != sequentialFid(file, scramble(file+offset)) || r.Cob != derivedCob(r.Container, r.File) {
				return files[:i]
			}
		}
	case Hashed:
		for i := range records {
			r := &records[i]
			if files[i] = unscramble(r.File.Lo) - offset; files[i] >= maxFiles || r.File != hashedFid(r.File.Lo) || r.Cob != derivedCob(r.Container, r.File) {
				return files[:i]
			}
		}
	default:
		for i := range records {
			r := &records[i]
			if files[i] = unscramble(r.File.Lo) - offset; files[i] >= maxFiles || r.File != randomFid(r.File.Lo) || r.Cob != s.cob(r.Container, r.File) {
				return files[:i]
			}
		}
	}
	return files
}

// Nth numbers the records of a map that has every file on every container.
func (s *Set) Nth(n uint64) proto.Record { return s.Record(s.First+n%s.Containers, n/s.Containers) }

// Files returns how many of the first n such records are on a container.
func (s *Set) Files(container, n uint64) uint64 {
	return (n + s.Containers - 1 - (container - s.First)) / s.Containers
}

// Has reports whether a container is one of the Set's.
func (s *Set) Has(container uint64) bool { return container-s.First < s.Containers }

// Pick returns the nth of a series of random numbers below limit.
func (s *Set) Pick(n, limit uint64) uint64 {
	picked, _ := bits.Mul64(scramble(^n+s.offset()), limit)
	return picked
}

func (s *Set) offset() uint64 { return (s.Seed + 1) * multiplier }

func (s *Set) fid(file uint64) proto.Fid {
	noise := scramble(file + s.offset())
	switch s.Shape {
	case Sequential:
		return sequentialFid(file, noise)
	case Hashed:
		return hashedFid(noise)
	default:
		return randomFid(noise)
	}
}

func sequentialFid(file, noise uint64) proto.Fid {
	return proto.Fid{Hi: fileType, Lo: firstCounter + file*meanGap + noise%meanGap}
}

func hashedFid(noise uint64) proto.Fid {
	return proto.Fid{Hi: fileType | scramble(noise)>>32, Lo: noise}
}
func randomFid(noise uint64) proto.Fid { return proto.Fid{Hi: scramble(noise), Lo: noise} }

func (s *Set) cob(container uint64, file proto.Fid) proto.Fid {
	if s.Shape == Random {
		return proto.Fid{Hi: scramble(file.Hi + container), Lo: scramble(^file.Lo + container)}
	}
	return derivedCob(container, file)
}

func derivedCob(container uint64, file proto.Fid) proto.Fid {
	return proto.Fid{Hi: cobType | container&0xffffff<<32 | file.Hi&0xffffffff, Lo: file.Lo}
}

// The product of these two is 1, modulo 2^64.
const (
	multiplier = 0xd6e8feb86659fd93
	inverse    = 0xcfee444d8b59a89b
)

func scramble(x uint64) uint64   { return fold(fold(fold(x)*multiplier) * multiplier) }
func unscramble(x uint64) uint64 { return fold(fold(fold(x)*inverse) * inverse) }

// fold is its own reverse.
func fold(x uint64) uint64 { return x ^ x>>32 }
