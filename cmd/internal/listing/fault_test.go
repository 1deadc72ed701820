package listing

import (
	"errors"
	"strings"
	"testing"
)

const (
	goodRow    = "5 1:2 3:4\n"
	goodCSVRow = "5,1:2,3:4\n"
	csvHeader  = "container,file,cob\n"
	goodObject = `{"c":5,"file":"1:2","cob":"3:4"}` + "\n"
)

// badListings has the start of each one's only fault.
var badListings = []struct{ text, fault string }{
	{csvHeader + "1.84E+19,1:2,3:4\n", `line 2, column 1: container "1.84E+19" is in scientific notation`},
	{"1,84E+19;1:2;3:4\n", `line 1, column 1: container "1,84E+19" is in scientific notation`},
	{"\"1,234\",1:2,3:4\n", `line 1, column 1: container "1,234" has a decimal point or a thousands separator`},
	{"1\u00a0234;1:2;3:4\n", `line 1, column 1: container "1\u00a0234" has a decimal point`},
	{csvHeader + "1 234 567,1:2,3:4\n", `line 2, column 1: container "1 234 567" has a decimal point`},
	{"container,file\n5,1:2\n", `line 1: the header has no column for the cob fid`},
	{"18446744073709551616 1:2 3:4\n", `line 1, column 1: bad container`},
	{csvHeader + "5,12:30:00,3:4\n", `line 2, column 2: file fid "12:30:00" is a time`},
	{csvHeader + "5,1:2,12:30:00 PM\n", `line 2, column 3: cob fid "12:30:00 PM" is a time`},
	{"5\t1:2\t12:30 PM\n", `line 1, column 3: cob fid "12:30 PM" is a time`},
	{"5,1:2,1900-01-01 01:30:00\n", `line 1, column 3: cob fid "1900-01-01 01:30:00" is a time`},
	{goodRow + "5 10007 3:4\n", `line 2, column 2: file fid "10007" has no colon`},
	{"5 1:2 12:30 pm\n", `line 1, column 3: cob fid "12:30 pm" is a time`},
	{goodRow + "5 1:2 3:4\u200b5\n", `line 2, column 3: bad fid`},
	{goodRow + "\r\n\r5 1:2\n", `line 4, column 3: the row ends before its cob fid`},
	{csvHeader + "5,,3:4\n", `line 2, column 2: the file fid is empty`},
	{"c\tfile\tcob\tparent\n5\t1:2\t\t9:9\n", `line 2, column 3: the cob fid is empty`},
	{"\tc\tfile\tcob\n0\t\t1:2\t3:4\n", `line 2, column 2: the container is empty`},
	{"1:2 3:4 5\n", `line 1, column 1: container "1:2" is a fid`},
	{"5 1:2 3:4 9:9\n", `line 1, column 4: one fid too many`},
	{"5 1:2 3:45 1:3 3:5\n", `line 1, column 4: one fid too many`},
	{goodRow + "Total: 2\n", `line 2: "Total: 2" is no row, and as a count it disagrees with the 1 above it`},

	{"device,container,file,cob\n5,5,1:2,3:4\n", `line 1, column 2: the header has both "device" and "container"`},
	{"c file fid cob gob\n5 1:2 3:4 1:2\n", `line 1, column 4: the header has both "file fid" and "gob"`},
	{"disk,cob,file\n" + goodCSVRow, `line 1: the header has no column for the container`},
	{"disk id cob fid file fid\n" + goodRow, `line 1: the header has no column for the container`},
	{"disk,object,inode\n" + goodCSVRow, `line 1, column 1: "disk,object,inode" is neither a row nor a header`},
	{"disk no\tobject id\tinode\n5\t1:2\t3:4\n", `line 1, column 1: "disk no\tobject id\tinode" is neither`},
	{"# container cob file\n" + goodRow, `line 1: this comment names the cob before the file`},
	{"# columns: device,cob,file,size\n" + goodCSVRow, `line 1: this comment names the cob before the file`},
	{goodCSVRow + "container,cob,file\n", `line 2: the rows above this header have none`},
	{"Map of device to cob and file\n" + goodRow, `line 2, column 4: the row has 3 cells, but the header on line 1 has 7`},
	{"file,cob,size,container\n1:2,3:4,1,000,5\n", `line 2, column 5: the row has 5 cells`},
	{"file cob a container b\n1:2 3:4 5 6\n", `line 2, column 5: the row has 4 cells`},
	{"ticket,c,file,cob\n#12,5,1:2,3:4\n", `line 2, column 1: this is a comment or a row`},
	{"ticket c file cob\n#12 5 1:2 3:4\n", `line 2, column 1: this is a comment or a row`},
	{"hello\n", `line 1, column 1: "hello" is neither`},

	{csvHeader + "5,1:2,\"3:4", `line 2, column 3: the quote that opens this cell is not closed`},
	{csvHeader + "5,1:2,3:4,\"a\n5,1:3,3:5,b\"\n", `line 2, column 4: the quote`},
	{"n,c,file,cob\n\"a,5,1:2,3:4\n\"b\",5,1:3,3:5\n", `line 2, column 1: the quote`},
	{goodRow + "5 1:2 3:4 " + strings.Repeat("x", 3*maxRowBytes) + "\n" + goodRow, `line 2: the line is longer than`},
	{strings.Repeat(goodRow, 60) + "# \x00\x00\n", `line 61: a NUL byte`},
	{utf16(goodRow[:9]) + "5", `line 1, column 3: bad fid`},
	{"PK\x03\x04", `this is a zip archive`},
	{zipped("\x28\xb5\x2f\xfd"), `this is compressed with zstd`},
	{zipped(zipped(zipped(zipped(goodRow)))), `this is gzipped too many times`},
	{zipped(goodRow) + goodRow + goodRow, `the gzip stream is corrupt`},

	{goodObject + `{"c":1.84e19,"file":"1:2","cob":"3:4"}`, `line 2, column 6: container "1.84e19" is in scientific`},
	{`{"c":-1,"file":"1:2","cob":"3:4"}`, `line 1, column 6: bad container "-1"`},
	{"[{\"c\":5,\n  \"file\": 12,\"cob\":\"3:4\"}]", `line 2, column 11: file fid "12" has no colon`},
	{`{"c":5,"file":null,"cob":"3:4"}`, `line 1, column 15: the file fid is empty`},
	{`{"c":5,"file":"1:2"}`, `line 1, column 1: the object has no key for the cob fid`},
	{`{ }`, `line 1, column 1: the object has no key for the container`},
	{`{"c":5,"file":"1:2","cob":"3:4","cob":"3:5"}`, `line 1, column 39: the object has both "cob" and "cob"`},
	{`{"c":5,"file":"1:2" "cob":"3:4"}`, `line 1, column 21: bad JSON`},
	{`{"c":5,"file":"1:` + "\n" + goodObject, `line 1, column 1: the JSON object that opens here is not closed`},
	{`{"c":5,` + "\n" + goodObject, `line 1, column 1: the JSON object that opens here is not closed`},
	{goodObject + `{"c":5`, `line 2, column 1: the JSON object that opens here is not closed`},
	{"[\n" + goodObject, `line 1: the array that opens here is not closed`},
	{goodObject + goodRow, `line 2, column 1: expected a JSON object`},
	{goodObject[1:] + goodObject, `line 1, column 1: expected a JSON object`},
	{`{"records":[` + strings.Repeat(goodObject[:len(goodObject)-1]+",", maxRowBytes/10), `line 1, column 1: the object is longer than`},
}

func faultsOf(text string) Faults {
	_, _, err := readAll(strings.NewReader(text))
	faults, _ := errors.AsType[Faults](err)
	return faults
}

func TestFaultsNameTheirPlaceAndCause(t *testing.T) {
	for _, bad := range badListings {
		if faults := faultsOf(bad.text); len(faults) != 1 || !strings.HasPrefix(faults.Error(), bad.fault) {
			t.Errorf("%.80q:\n got %v\nwant %s", bad.text, faults, bad.fault)
		}
	}
}

func TestABadRowIsNeverATitleOrAComment(t *testing.T) {
	rowsEverywhere := []string{
		"x 1:2 3:4", "5 x 3:4", "5 1:2 x", "5 1:2", "1:2 3:4", "5 12 34", "-5 1:2 3:4", "1.84E+19 1:2 3:4",
		"5 12:30:00 12:31:00", "x 12:30 12:31", "5 zz:zz yy:yy", "#N/A 1:2 3:4", "5 #REF! #REF!", "x y 4700000000000000:10007", "5O 1:2 3;4x",
	}
	rowsWithoutHeader := []string{"5", "five one two", "5x zz:zz", "#N/A #N/A #N/A", "47:1"}
	for _, s := range []string{" ", ",", "\t"} {
		as := func(row string) string { return strings.ReplaceAll(row, " ", s) }
		check := func(line int, text string) {
			if faults := faultsOf(text); len(faults) != 1 || faults[0].Line != line {
				t.Errorf("%q: got %v, want a fault on line %d", text, faults, line)
			}
		}
		header, good := as("container file cob\n"), as(goodRow)
		for i, row := range append(rowsEverywhere, rowsWithoutHeader...) {
			row = as(row) + "\n"
			check(1, row)
			check(1, row+good)
			check(2, "Title\n"+row+good)
			check(2, good+row+good)
			check(2, header+row+header+good)
			check(2, as("container file cob size\n")+row+good)
			if i < len(rowsEverywhere) {
				check(1, row+header+good)
			}
		}
	}
	if faults := faultsOf(csvHeader + "########,1:2,3:4\n"); len(faults) != 1 {
		t.Errorf("a cell too narrow for its number: got %v", faults)
	}
}

func TestReadingStopsAfterSeveralFaults(t *testing.T) {
	for _, text := range []string{"x 1:2 3:4\n", "prose\n", "{}\n", "{}"} {
		faults := faultsOf(strings.Repeat(text, 1000))
		if len(faults) != maxFaults || !strings.HasSuffix(faults.Error(), "stopped reading after 10 faults") {
			t.Errorf("%q: got %v", text, faults)
		}
	}
}

func TestNoDamageToAGzipPasses(t *testing.T) {
	const gzipHeaderBytes = 10 // no checksum covers these
	text := strings.Repeat(goodRow, 60)
	whole := zipped(text)
	for i := 1; i < len(whole); i++ {
		if faults := faultsOf(whole[:i]); len(faults) != 1 {
			t.Errorf("cut to %d bytes: got %v", i, faults)
		}
		flipped := []byte(whole)
		if flipped[i] ^= 1; i >= gzipHeaderBytes && len(faultsOf(string(flipped))) == 0 {
			if got, _, _ := readAll(strings.NewReader(string(flipped))); len(got) != 60 {
				t.Errorf("byte %d flipped: got %d records and no fault", i, len(got))
			}
		}
	}
}
