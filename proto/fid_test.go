package proto

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestFidSpellings(t *testing.T) {
	file := Fid{0x47 << 56, 0x10007}
	for text, want := range map[string]Fid{
		"4700000000000000:10007":                file,
		"<4700000000000000:10007>":              file,
		"0x4700000000000000:0X10007":            file,
		"004700000000000000:000000000000010007": file,
		"G|0:65543":                             file,
		"<G|0x0:0x10007>":                       file,
		"G|00:0200007":                          file,
		"g|1:010":                               {0x67<<56 | 1, 8},
		"C|0xffffffffffffff:0":                  {0x44<<56 - 1, 0},
		"aB:Cd":                                 {0xab, 0xcd},
		"0:0":                                   {},
		"ffffffffffffffff:FFFFFFFFFFFFFFFF":     MaxFid(),
	} {
		if got, err := ParseFid(text); got != want || err != nil {
			t.Errorf("ParseFid(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestBadFidsAreNamedInTheError(t *testing.T) {
	for _, text := range []string{
		"", ":", "1:", ":1", "65543", "1:2:3", "<1:2", "1:2>", "<<1:2>>", "0x:1", "-1:1", "+1:1", "1_0:1", "g:1", "1: 2",
		"10000000000000000:0", "0:10000000000000000", "G|0", "G|:1", "G|0:08", "G|0:a", "1|0:1", "G|0x100000000000000:0",
		"G|0:18446744073709551616", "é|0:1",
	} {
		if _, err := ParseFid(text); !errors.Is(err, ErrSyntax) || !strings.Contains(err.Error(), fmt.Sprintf("%q", text)) {
			t.Errorf("ParseFid(%q): %v", text, err)
		}
	}
}

func TestContainerSpellings(t *testing.T) {
	for text, want := range map[string]uint64{"0": 0, "010": 10, "0x10": 16, "0XfF": 255, "18446744073709551615": math.MaxUint64} {
		if got, err := ParseContainer(text); got != want || err != nil {
			t.Errorf("ParseContainer(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "0x", "-1", "+1", "1a", "1.0", "0b1", "18446744073709551616", "0x10000000000000000"} {
		if _, err := ParseContainer(text); !errors.Is(err, ErrSyntax) {
			t.Errorf("ParseContainer(%q): %v", text, err)
		}
	}
}

// anyFid has words of every length.
func anyFid(random *rand.Rand) Fid {
	return Fid{random.Uint64() >> random.IntN(65), random.Uint64() >> random.IntN(65)}
}

func TestFidsPrintAsUnpaddedHex(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 10_000 {
		fid := anyFid(random)
		if got, want := fid.String(), fmt.Sprintf("%x:%x", fid.Hi, fid.Lo); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestFidOrderIsUnsigned(t *testing.T) {
	ascending := []Fid{{}, {0, 1}, {0, 1 << 63}, {0, math.MaxUint64}, {1, 0}, {1 << 63, 0}, MaxFid()}
	for i, a := range ascending {
		for j, b := range ascending {
			if a.Less(b) != (i < j) || a.Compare(b) != min(max(i-j, -1), 1) {
				t.Errorf("%v and %v are out of order", a, b)
			}
		}
	}
	if next, exists := (Fid{0, math.MaxUint64}).Next(); next != (Fid{1, 0}) || !exists {
		t.Errorf("Next does not carry: %v, %t", next, exists)
	}
	if _, exists := MaxFid().Next(); exists {
		t.Error("the last fid has a next")
	}
}

func TestRecordsAreExactInJSON(t *testing.T) {
	record := Record{math.MaxUint64, Fid{1, 2}, MaxFid()}
	text, err := json.Marshal(record)
	if want := `{"container":"18446744073709551615","file":"1:2","cob":"ffffffffffffffff:ffffffffffffffff"}`; string(text) != want || err != nil {
		t.Fatalf("got %s, %v", text, err)
	}
	var back Record
	if err := json.Unmarshal(text, &back); back != record || err != nil {
		t.Fatalf("got %v, %v", back, err)
	}
}
