package table

import (
	"bytes"
	"flag"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/auxdb/proto"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line can still choose another
		panic(err)
	}
	m.Run()
}

// A shape makes the i-th record of some kind of data.
type shape func(i uint64) (file, cob proto.Fid)

func scramble(i, salt uint64) uint64 { return rand.NewPCG(i, salt).Uint64() }

func withMotrCob(file proto.Fid) (_, cob proto.Fid) {
	return file, proto.Fid{Hi: 0x43<<56 | 5<<32 | file.Hi&math.MaxUint32, Lo: file.Lo}
}

var shapes = map[string]shape{
	"sequential": func(i uint64) (file, cob proto.Fid) {
		return withMotrCob(proto.Fid{Hi: 0x47 << 56, Lo: 8*i + scramble(i, 0)%8})
	},
	"hashed": func(i uint64) (file, cob proto.Fid) {
		return withMotrCob(proto.Fid{Hi: 0x47<<56 | scramble(i, 1)>>32, Lo: scramble(i, 2)})
	},
	"random": func(i uint64) (file, cob proto.Fid) {
		return proto.Fid{Hi: scramble(i, 3), Lo: scramble(i, 4)}, proto.Fid{Hi: scramble(i, 5), Lo: scramble(i, 6)}
	},
	"edges": func(i uint64) (file, cob proto.Fid) { // on both sides of where each word wraps
		return proto.Fid{Hi: i%3 - 1, Lo: i/3 - 100}, proto.Fid{Hi: -(i % 2), Lo: 1 << (i % 64)}
	},
}

// A checked is a table beside a plain map with the same contents.
type checked struct {
	table Table
	model map[proto.Fid]proto.Fid
}

func (c *checked) put(t *rapid.T, file, cob proto.Fid) {
	want := proto.Added
	if old, found := c.model[file]; found && old == cob {
		want = proto.Unchanged
	} else if found {
		want = proto.Replaced
	}
	if c.model[file] = cob; c.table.Put(file, cob) != want {
		t.Fatalf("Put(%v) was not %v", file, want)
	}
}

func (c *checked) delete(t *rapid.T, file proto.Fid) {
	if _, found := c.model[file]; c.table.Delete(file) != found {
		t.Fatalf("Delete(%v) was not %t", file, found)
	}
	delete(c.model, file)
}

func (c *checked) checkRange(t *rapid.T, from, upto proto.Fid, limit int) {
	var want []proto.Record
	for _, file := range slices.SortedFunc(maps.Keys(c.model), proto.Fid.Compare) {
		if !file.Less(from) && !upto.Less(file) {
			want = append(want, proto.Record{Container: 5, File: file, Cob: c.model[file]})
		}
	}
	if got := c.table.CountRange(from, upto); got != len(want) {
		t.Fatalf("CountRange(%v, %v) = %d, want %d", from, upto, got, len(want))
	}
	if got := c.table.AppendRange(nil, 5, from, upto, limit); !slices.Equal(got, want[:min(limit, len(want))]) {
		t.Fatalf("AppendRange(%v, %v, %d) is wrong: %d records of %d", from, upto, limit, len(got), len(want))
	}
}

func checkInvariants(t rapid.TB, table *Table) {
	var records, size int
	var last leaf
	if table.tree != nil {
		for _, l := range table.tree.Items() {
			if l.block.count() == 0 || !l.block.ascends() || l.block.file(0).Less(l.fence) || records > 0 && !last.block.lastFile().Less(l.fence) {
				t.Fatalf("the block at fence %v is out of place", l.fence)
			}
			records, size, last = records+l.block.count(), size+len(l.block)+leafBytes, l
		}
	}
	if records != table.Len() || size != table.Bytes() || last.fence != table.tail.fence || !bytes.Equal(last.block, table.tail.block) {
		t.Fatalf("the table's totals or tail are wrong")
	}
}

func TestTableAgreesWithAModel(t *testing.T) {
	for name, record := range shapes {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) { exercise(t, record) }))
	}
}

func exercise(t *rapid.T, record shape) {
	tables := []*checked{{model: map[proto.Fid]proto.Fid{}}}
	pick := func(t *rapid.T) *checked { return rapid.SampledFrom(tables).Draw(t, "table") }
	index := rapid.Uint64Range(0, 900)
	// Runs, forwards or backwards, are what fill, split and merge blocks.
	eachOfARun := func(t *rapid.T, do func(file, cob proto.Fid)) {
		i, step := index.Draw(t, "start"), rapid.SampledFrom([]uint64{1, 2, 3, math.MaxUint64}).Draw(t, "step")
		for n := rapid.SampledFrom([]int{1, 10, 127, 129, 300}).Draw(t, "length"); n > 0 && i <= 900; n, i = n-1, i+step {
			do(record(i))
		}
	}
	t.Repeat(map[string]func(*rapid.T){
		"put": func(t *rapid.T) {
			c, noise := pick(t), rapid.SampledFrom([]uint64{0, 0, 1, 1 << 40}).Draw(t, "noise")
			eachOfARun(t, func(file, cob proto.Fid) { c.put(t, file, proto.Fid{Hi: cob.Hi, Lo: cob.Lo + noise}) })
		},
		"delete": func(t *rapid.T) {
			c := pick(t)
			eachOfARun(t, func(file, _ proto.Fid) { c.delete(t, file) })
		},
		"get": func(t *rapid.T) {
			c := pick(t)
			eachOfARun(t, func(file, _ proto.Fid) {
				want, present := c.model[file]
				if got, found := c.table.Get(file); got != want || found != present {
					t.Fatalf("Get(%v) = %v, %t", file, got, found)
				}
			})
		},
		"range": func(t *rapid.T) {
			from, _ := record(index.Draw(t, "from"))
			upto, _ := record(index.Draw(t, "upto"))
			pick(t).checkRange(t, from, upto, rapid.IntRange(1, 400).Draw(t, "limit"))
		},
		"copy": func(t *rapid.T) {
			c := pick(t)
			tables = append(tables[max(len(tables)-2, 0):], &checked{c.table.Copy(), maps.Clone(c.model)})
		},
		"reload": func(t *rapid.T) {
			c := pick(t)
			packed := slices.Concat(slices.Collect(c.table.Packed())...)
			if c.table = (Table{}); c.table.Adopt(packed) != nil {
				t.Fatal("Adopt refused what Packed gave")
			}
		},
		"": func(t *rapid.T) { checkInvariants(t, &pick(t).table) },
	})
	for _, c := range tables {
		c.checkRange(t, proto.Fid{}, proto.MaxFid(), math.MaxInt)
	}
}

func TestBlocksStayDense(t *testing.T) {
	const n = 50_000
	for name, most := range map[string]float64{"sequential": 4, "hashed": 20, "random": 42} {
		var table Table
		for i := range uint64(n) {
			table.Put(shapes[name](i))
		}
		if perRecord := float64(table.Bytes()) / n; perRecord > most {
			t.Errorf("%s records take %.1f bytes each, want at most %v", name, perRecord, most)
		}
		for i := range uint64(n) {
			if file, _ := shapes[name](i); i%20 != 0 {
				table.Delete(file)
			}
		}
		checkInvariants(t, &table)
		if perBlock := table.Len() / table.tree.Len(); perBlock < thinRows {
			t.Errorf("deleting most %s records left %d in a block", name, perBlock)
		}
	}
}

func FuzzAdopt(f *testing.F) {
	for _, record := range shapes {
		var table Table
		for i := range uint64(130) {
			table.Put(record(i))
		}
		f.Add(slices.Concat(slices.Collect(table.Packed())...))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		var table Table
		_ = table.Adopt(packed) // what it took before an error must be sound too
		for _, r := range table.AppendRange(nil, 0, proto.Fid{}, proto.MaxFid(), math.MaxInt) {
			if table.Put(r.File, r.Cob) != proto.Unchanged {
				t.Fatalf("%v is listed but not found", r)
			}
		}
		checkInvariants(t, &table)
	})
}

func BenchmarkPut(b *testing.B) {
	for _, name := range []string{"sequential", "hashed", "random"} {
		b.Run(name, func(b *testing.B) {
			var table Table
			for i := uint64(0); b.Loop(); i++ {
				table.Put(shapes[name](i))
			}
			b.ReportMetric(float64(table.Bytes())/float64(table.Len()), "bytes/record")
		})
	}
}
