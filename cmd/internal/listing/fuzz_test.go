package listing

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/iotest"

	"example.com/auxdb/proto"
)

// FuzzRead requires faults or records of any input, however it is cut into
// reads, and that the records come back from every format.
func FuzzRead(f *testing.F) {
	for _, text := range sameListings {
		f.Add([]byte(expand(text)))
	}
	for _, bad := range badListings {
		f.Add([]byte(bad.text[:min(len(bad.text), 200)]))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		records, report, err := readAll(bytes.NewReader(text))
		if faults, _ := errors.AsType[Faults](err); err != nil {
			if len(faults) == 0 || len(faults) > maxFaults {
				t.Fatalf("%d faults in %v", len(faults), err)
			}
			return
		}
		if slowly, _, err := readAll(iotest.OneByteReader(bytes.NewReader(text))); err != nil || !slices.Equal(slowly, records) || report.Rows != uint64(len(records)) {
			t.Fatalf("read %v in %d rows, but a byte at a time %v, error %v", records, report.Rows, slowly, err)
		}
		requireRoundTrip(t, records)
	})
}

// FuzzNoRowIsSkipped puts a good row among any lines: either the listing is
// refused, or it has that row's container.
func FuzzNoRowIsSkipped(f *testing.F) {
	f.Add("Title", "container,file,cob")
	f.Add("0", "\x000\x000\x00") // as UTF-16, some letters and a 0, like a footer
	f.Add("c,file,cob,note\n5,1:2,3:4,\"open", "closed\"")
	f.Add("n,c,file,cob\n\"open", "\",5,1:2,3:4")
	f.Add(`{"c":5,"file":"1:2","cob":"3:4","note":"`, `"}`)
	f.Fuzz(func(t *testing.T, above, below string) {
		records, _, err := readAll(bytes.NewReader([]byte(above + "\n777,abc:1,def:2\n" + below)))
		if err == nil && !slices.ContainsFunc(records, func(r proto.Record) bool { return r.Container == 777 }) {
			t.Fatalf("got only %v", records)
		}
	})
}

func requireRoundTrip(t *testing.T, records []proto.Record) {
	for _, format := range formats {
		text := []byte(format.Header)
		for _, record := range records {
			text = format.AppendRow(text, record)
		}
		if got, _, err := readAll(bytes.NewReader(text)); err != nil || !slices.Equal(got, records) {
			t.Fatalf("%s: %q came back as %v, error %v", format.name, text, got, err)
		}
	}
}
