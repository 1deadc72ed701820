package listing

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"example.com/auxdb/proto"
)

// Every listing in sameListings holds these.
var twoRecords = []proto.Record{
	{Container: 5, File: proto.Fid{Hi: 0x47 << 56, Lo: 0x10007}, Cob: proto.Fid{Hi: 0xa, Lo: 0xb}},
	{Container: 1<<64 - 1, File: proto.Fid{Hi: 0x12, Lo: 0x30}, Cob: proto.Fid{Hi: 0xc, Lo: 0xd}},
}

var expand = strings.NewReplacer("$F", "4700000000000000:10007", "$M", "18446744073709551615").Replace

var sameListings = map[string]string{
	"text":                       "5 $F a:b\n$M 12:30 c:d\n",
	"no final newline":           "5 $F a:b\n$M 12:30 c:d",
	"other spellings":            "005 G|0:65543 <0xA:0B>\n0xffffffffffffffff <12:30> c:d\n",
	"padding":                    "  5 \t $F\u00a0a:b\u200b \n\n \t\n$M\t\t12:30\u202fc:d\n\x1a",
	"comments":                   "# c file cob\n  # 6 1:1 1:1\n### 7 1:1 1:1\n5 $F a:b # was 1:1\n#\n$M 12:30 c:d\n####\n",
	"prose comment":              "# the cob of each file by device\n5 $F a:b\n$M 12:30 c:d\n",
	"extra columns":              "5 $F a:b 4096 2024-05-01 12:30 \"a note\"\n$M 12:30 c:d\n",
	"title without header":       "Cob listing for device 5\nMade 2024-05-01T12:30:00Z\n5 $F a:b\n$M 12:30 c:d\n",
	"text header":                "COB  Device ID  File FID\n---  ---------  --------\na:b 5 $F\nc:d $M 12:30\n",
	"names that could be joined": "device cob fid\n5 a:b $F\n$M c:d 12:30\n",
	"text header with extras":    "path cob file device\n\"/a b\" a:b $F 5\n/c c:d 12:30 $M\n",
	"header lined up by tabs":    "container\t\tfile\t\t\tcob\n5\t\t$F\ta:b\n$M\t12:30\t\t\tc:d\n",
	"csv":                        "container,file,cob\n5,<$F>,<a:b>\n$M,<12:30>,<c:d>\n",
	"csv without header":         "5, $F, a:b,,\n,,,,\n$M ,12:30 ,c:d,note # x\n",
	"csv with comments":          "container,file,cob # names\n\"# a, b\",,\n5,$F,a:b # x, y\n#6,1:1,1:1\n$M,12:30,c:d\n",
	"semicolons":                 "sep=;\n\"Gob-Fid\";size;deviceId;COB_FID;;\n$F;1,5;5;a:b;;\n;;;;;\n12:30;;$M;c:d\n",
	"quotes":                     "\"container\",\"file\",\"cob\"\n\"5\", \" $F \" ,'a:b'\n\"\",\"\",\"\"\n'$M,\"12:30\",\"c:d\"\n",
	"formulas":                   "=\"5\",=\"$F\",a:b\n\"=\"\"$M\"\"\",\"=\"\"12:30\"\"\",c:d\n",
	"notes over lines":           "note,device,fid,cob\n\"say \"\"hi\"\",\n\n# see #1\",5,$F,a:b\n6\" disk,$M,12:30,c:d\n",
	"numbered rows":              "#,container,file,cob\n1,5,$F,a:b\n\"#2\",$M,12:30,c:d\n",
	"unnamed index":              "\tcontainer\tfile\tcob\n0\t5\t$F\ta:b\n1\t$M\t12:30\tc:d\n",
	"named extra fid":            "container\tparent fid\tfile\tcob\n5\t1:1\t$F\ta:b\n$M\t\t12:30\tc:d\n",
	"bars":                       " device | fid | cob\n--------+-----+----\n5|\"G|0:65543\"|a:b\n$M | 12:30 | c:d\n",
	"titles": "2024 cob listing,,\nDevice to file and cob map\nPool 6f00000000000001:2, from 12:30 to 13:45\n[node7] 一覧\nRows,2\n\n" +
		"cob,file,container\na:b,$F,5\nc:d,12:30,$M\n",
	"joined files":    "\ufeffcontainer,file,cob\n5,$F,a:b\n\ufeffcob;file;device\nc:d;12:30;$M\n",
	"joined formats":  "5 $F a:b\n\ufeff$M,12:30,c:d\n",
	"sorted header":   "5,$F,a:b\n$M,12:30,c:d\ncontainer,file,cob\n",
	"repeated header": "cob file device size\na:b $F 5 1\ncob file device size\nc:d 12:30 $M 1\n",
	"json lines":      `{"container":"5","file":"$F","cob":"a:b"}` + "\n\n# note\n" + `{"container":$M,"file":"12:30","cob":"c:d"}`,
	"json aliases": "Node 7 listing\n" + `{ "x" : {"file":[1,"}\"\\"]}, "Cob-FID": "\u003ca:b\u003e", "Device ID": 5, "gob": " G|0:65543" },` + "\n" +
		`{"c":"0xffffffffffffffff","\u0066id":"12:30","cob":"c:d","n":null}`,
	"pasted":      "```csv\n5,$F,a:b\n$M,12:30,c:d\n```\n",
	"pasted json": "```json\n" + `[{"c":5,"file":"$F","cob":"a:b"},{"c":$M,"file":"12:30","cob":"c:d"}]` + "\n```\n",
	"json array":  `[{"container":5,"file":"$F","cob":"a:b"},{"container":$M,"file":"12:30","cob":"c:d"}]`,
	"json spread": "[\n  {\n    \"container\": 5,\n    \"file\": \"$F\",\n    \"cob\": \"a:b\"\n  }\n]\n[]\n[{\"container\":$M,\n\"file\":\"12:30\",\"cob\":\"c:d\"}]\n",
}

func zipped(text string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.HuffmanOnly)
	_, _ = io.WriteString(w, text)
	w.Close()
	return out.String()
}

func encoded(as encoding.Encoding) func(string) string {
	return func(text string) string {
		text, _ = as.NewEncoder().String(text)
		return text
	}
}

var utf16 = encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))

// savings are the ways to save a text that must make no difference.
var savings = map[string]func(string) string{
	"plain":         func(text string) string { return text },
	"CRLF":          strings.NewReplacer("\n", "\r\n").Replace,
	"CR":            strings.NewReplacer("\n", "\r").Replace,
	"BOM":           encoded(unicode.UTF8BOM),
	"UTF-16LE":      utf16,
	"UTF-16BE":      encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"bare UTF-16LE": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
	"bare UTF-16BE": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
	"UTF-32LE":      encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	"UTF-32BE":      encoded(utf32.UTF32(utf32.BigEndian, utf32.UseBOM)),
	"gzip twice":    func(text string) string { return zipped(zipped(utf16(text))) },
	"gzip members":  func(text string) string { return zipped(text[:len(text)/2]) + zipped(text[len(text)/2:]) },
}

func readAll(source io.Reader) (records []proto.Record, report Report, err error) {
	report, err = Read(source, func(record proto.Record) error {
		records = append(records, record)
		return nil
	})
	return records, report, err
}

func TestEveryWayToSaveAListingReadsTheSame(t *testing.T) {
	for name, text := range sameListings {
		for how, save := range savings {
			got, report, err := readAll(iotest.OneByteReader(strings.NewReader(save(expand(text)))))
			if err != nil || !slices.Equal(got, twoRecords) || report.Rows != 2 {
				t.Errorf("%s, %s: got %v in %d rows, error %v", name, how, got, report.Rows, err)
				break
			}
		}
	}
}

func TestLegacyCodePages(t *testing.T) {
	got, _, err := readAll(strings.NewReader(expand("Ger\xe4te\ndevice\xa0id;fid;cob;note\n\xa05\xa0;$F;a:b;\xe9\n$M;12:30;c:d\xa0\n")))
	if err != nil || !slices.Equal(got, twoRecords) {
		t.Errorf("got %v, error %v", got, err)
	}
}

func TestEmptyListings(t *testing.T) {
	for _, text := range []string{"", "\n", "\ufeff", "# nothing\n", "container,file,cob", "Title\nc file cob\n", "[]", "[\n]\n", zipped("")} {
		if got, _, err := readAll(strings.NewReader(text)); err != nil || len(got) > 0 {
			t.Errorf("%q: got %v, error %v", text, got, err)
		}
	}
}

func TestNotes(t *testing.T) {
	_, report, err := readAll(strings.NewReader("\nNode \x1b7\nc,file,cob\n18446744073709551600,1:1,1:1\n18446744073709500000,1:1,1:1\n10000000000000000000,1:1,1:1\n"))
	want := []string{`line 2: skipped the title "Node \x1b7"`, "line 5: container 18446744073709500000 ends in zeros, as if a spreadsheet had rounded it: check it"}
	if err != nil || !slices.Equal(report.Notes, want) {
		t.Errorf("got %q, error %v", report.Notes, err)
	}
}

func TestAJSONArrayMayBeOneLongLine(t *testing.T) {
	const rows = 3 * maxRowBytes / 30
	text := "[" + strings.Repeat(`{"c":1,"fid":"1:\u0032","cob":"3:4"}, `, rows)
	if got, _, err := readAll(strings.NewReader(text + "]")); err != nil || len(got) != rows {
		t.Errorf("got %d records, error %v", len(got), err)
	}
	_, _, err := readAll(strings.NewReader(text + "7]"))
	if faults, _ := errors.AsType[Faults](err); len(faults) == 0 || faults[len(faults)-1].Line != 1 || faults[0].Column != len(text)+1 {
		t.Errorf("got %v, want a fault in column %d", err, len(text)+1)
	}
}

func TestFailuresAreNotFaults(t *testing.T) {
	broken := errors.New("broken")
	text := strings.Repeat("5 1:2 3:4\n", 1000)
	for _, start := range []string{"", text, text + "5 1:", zipped(text)[:600], utf16(text)} {
		if _, _, err := readAll(io.MultiReader(strings.NewReader(start), iotest.ErrReader(broken))); !errors.Is(err, broken) {
			t.Errorf("after %d bytes: got %v", len(start), err)
		}
	}
	for _, text := range []string{text, "5 1:2 3:4", `{"c":1,"fid":"1:2","cob":"3:4"}`} {
		if _, err := Read(strings.NewReader(text), func(proto.Record) error { return broken }); !errors.Is(err, broken) {
			t.Errorf("from emit: got %v", err)
		}
	}
}

func TestGoodRowsAllocateNothing(t *testing.T) {
	for _, format := range formats[:3] { // gjson copies each object
		allocations := func(rows int) float64 {
			text := format.Header + strings.Repeat(string(format.AppendRow(nil, twoRecords[1])), rows)
			return testing.AllocsPerRun(1, func() {
				if _, err := Read(strings.NewReader(text), func(proto.Record) error { return nil }); err != nil {
					t.Fatal(err)
				}
			})
		}
		if few, many := allocations(100), allocations(10100); many > few+1000 {
			t.Errorf("%s: %v allocations for 10,000 more rows", format.name, many-few)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	const rows = 100_000
	for _, format := range formats {
		text := format.Header + strings.Repeat(string(format.AppendRow(nil, proto.Record{Container: 5, File: twoRecords[0].File, Cob: twoRecords[0].File})), rows)
		b.Run(format.name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Read(strings.NewReader(text), func(proto.Record) error { return nil }); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
		})
	}
}
