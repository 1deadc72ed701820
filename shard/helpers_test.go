package shard_test

import (
	"flag"
	"os"
	"testing"

	"go.uber.org/goleak"

	"example.com/auxdb/proto"
	"example.com/auxdb/shard"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line can still choose another
		panic(err)
	}
	if !longTests {
		sure(0, flag.Set("rapid.checks", "20"))
	}
	goleak.VerifyTestMain(m)
}

var longTests = os.Getenv("AUXDB_LONG_TESTS") == "1"

func skipUnlessLong(t *testing.T) {
	if !longTests {
		t.Skip("set AUXDB_LONG_TESTS=1")
	}
}

// open returns a map that is closed when the test ends.
func open(t testing.TB, dir string, options shard.Options) *shard.Map {
	t.Helper()
	m, err := shard.Open(t.Context(), dir, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { m.Close() })
	return m
}

// sure is for calls whose failure is not what the test is about.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

func fid(n int) proto.Fid { return proto.Fid{Hi: 0x47 << 56, Lo: uint64(n)} }

// adds returns writes of n records, from file first on.
func adds(container uint64, first, n int) []proto.Write {
	writes := make([]proto.Write, n)
	for i := range writes {
		writes[i].Record = proto.Record{Container: container, File: fid(first + i), Cob: fid(-first - i)}
	}
	return writes
}

func allRecords(t testing.TB, m *shard.Map) (records []proto.Record) {
	for record, err := range m.Iterate(proto.Query{All: true}).All(t.Context()) {
		records = append(records, sure(record, err))
	}
	return records
}
