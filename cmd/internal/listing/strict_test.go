package listing

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// inEverySeparator runs a test once for each, with a function that puts it in
// place of the blanks of a text. A ~ stays a blank.
func inEverySeparator(test func(as func(string) string)) {
	for _, s := range []string{" ", ",", ";", "\t", "|"} {
		test(strings.NewReplacer(" ", s, "~", " ").Replace)
	}
}

func requireRefused(t *testing.T, text string, line int, cause string) {
	t.Helper()
	if faults := faultsOf(text); len(faults) != 1 || faults[0].Line != line || !strings.Contains(faults[0].Cause, cause) {
		t.Errorf("%q: got %v, want a fault on line %d with %q", text, faults, line, cause)
	}
}

// requireRead expects files 47:1, 47:2 and so on, on container 5 with cobs 43:1,
// 43:2 and so on, and notes with these starts.
func requireRead(t *testing.T, text string, rows int, notes ...string) {
	t.Helper()
	records, report, err := readAll(strings.NewReader(text))
	var want []string
	for i := range rows {
		want = append(want, fmt.Sprintf("5 47:%x 43:%x", i+1, i+1))
	}
	if err != nil || fmt.Sprint(records) != fmt.Sprint(want) || !slices.EqualFunc(report.Notes, notes, strings.HasPrefix) {
		t.Errorf("%q: got %v, notes %q, error %v; want %d rows, notes %q", text, records, report.Notes, err, rows, notes)
	}
}

func TestAnErrorMarkInAnyLanguageIsNoComment(t *testing.T) {
	marks := []string{
		"#ERROR!", "#N/A", "#NV", "#N/D", "#ÜBERLAUF!", "#¡VALOR!", "#¿NOMBRE?", "#DEEL/0!", "#ЗНАЧ!", "#Н/Д", "#ΤΙΜΗ!", "#YOK",
		"#HIÁNYZIK", "#NENÍ_K_DISPOZICI", "#GETTING_DATA", "#\xc7\xcd\xc0\xd7!", "#Error", "#Name?", "#错误", "##", "########",
	}
	inEverySeparator(func(as func(string) string) {
		for _, mark := range marks {
			requireRefused(t, as(mark+" 47:2 43:2\n5 47:1 43:1\n"), 1, "")
			requireRefused(t, as("5 47:1 43:1\n"+mark+" 47:2 43:2\n"), 2, "")
			requireRefused(t, as("container file cob\n"+mark+" <47:2> <43:2>\n"), 2, "")
			requireRefused(t, as("container size file cob\n"+mark+" 9 47:2 43:2\n5 9 47:1 43:1\n"), 2, "")
			requireRefused(t, as("cob file container\n43:1 47:1 5\n"+mark+" 47:2 5\n"), 3, "")
			requireRefused(t, as("container file cob\n"+mark+" #REF! #YOK\n"), 2, "")
		}
		requireRead(t, as("name container file cob\n#ERROR! 5 47:1 43:1\n"), 1)
		requireRefused(t, as("name container file cob\n#SDA 5 47:1 43:1\n"), 2, "a comment or a row")
	})
	for _, row := range []string{"#YOK,47:2,", "#ERROR!,,", "#,47:2,43:2", `"#ERROR!,47:2,43:2"`, `"#ERROR!",47:2,43:2`} {
		requireRefused(t, csvHeader+row+"\n", 2, "")
	}
}

func TestACommentWithARecordIsNoted(t *testing.T) {
	const note = "line 2: skipped a comment that looks like a row"
	inEverySeparator(func(as func(string) string) {
		for _, comment := range []string{"#6 47:2 43:2", "#~6 47:2 43:2", "##~0xa6 1:10 2:10", "#~old:~6 47:2 43:2", "#TODO~check~47:2~and~43:2"} {
			requireRead(t, as("container file cob\n"+comment+"\n5 47:1 43:1\n"), 1, note)
			requireRead(t, as("\n"+comment+"\n5 47:1 43:1\n"), 1, note)
			requireRead(t, as("\n5 47:1 43:1~"+comment+"\n"), 1, note)
		}
		requireRead(t, as("cob file container\n#a:b 47:2 6\n43:1 47:1 5\n"), 1, note)
	})
	requireRead(t, `{"c":5,"file":"47:1","cob":"43:1"}`+"\n#"+goodObject, 1, note)

	_, report, _ := readAll(strings.NewReader(strings.Repeat("#"+goodRow, 1000)))
	if len(report.Notes) != maxSkipNotes+1 || !strings.HasPrefix(report.Notes[maxSkipNotes], "line 11: more lines like those") {
		t.Errorf("got %q", report.Notes)
	}
}

func TestOrdinaryCommentsPassInSilence(t *testing.T) {
	for _, comment := range []string{
		"#TODO", "#TODO,,", "#WARNING! made in 2024, do not edit", "### ### ###", "# made at 10:00", "# Pool,6f:2", "# 1 row",
		"# This is the cob file of node 7", "# cob file listing", "# one cob fid per file", "# each row gives a file's cob fid", "# file -> cob",
	} {
		requireRead(t, comment+"\n5 47:1 43:1 "+comment+"\n"+comment+"\n5 47:2 43:2\n", 2)
		requireRead(t, "cob,file,container\n"+comment+"\n43:1,47:1,5\n", 1)
	}
}

func TestACommentMayNotGiveAnotherOrder(t *testing.T) {
	const swapped = "names the cob before the file"
	inEverySeparator(func(as func(string) string) {
		for _, shape := range []string{
			"#~container %s %s", "#disk %s %s", "##~DISK %s %s size", "#~container %s %s~10:00", "#~at~10:00,~columns:~device_id %s_fid %s_fid",
			"#~disk~id %s~fid %s~fid", "#~[container] [%s~(hex)] [%s~(hex)]", "#~1=disk 2=%s 3=%s", "#~container,~%s~and~%s", `"#~container %s %s"`,
		} {
			wrong, right := as(fmt.Sprintf(shape, "cob", "file"))+"\n", as(fmt.Sprintf(shape, "file", "cob"))+"\n"
			first, second := as("5 47:1 43:1\n"), as("5 43:2 47:2\n")
			requireRefused(t, wrong+second, 1, swapped)
			requireRefused(t, right+first+wrong+second, 3, swapped)
			requireRefused(t, as("container file cob\n")+first+wrong+second, 3, swapped)
			requireRefused(t, as("container cob file\n")+second+right+first, 3, "names the file before the cob")
			requireRead(t, as("container file cob\n")+right+first+wrong+as("container cob file\n")+wrong+second+right, 2)
		}
		requireRefused(t, as("#disk cob fid\n5 43:1 47:1\n"), 1, swapped)
		requireRefused(t, as("5 43:1 47:1~#~container cob file\n"), 1, swapped)
		requireRefused(t, as("file container cob\n#~cob container file\n43:1 5 47:1\n"), 2, swapped)
		for _, header := range []string{"disk cob file", "disk cob inode", "disk cob file size"} {
			if faults := faultsOf(as(header + "\n5 43:1 47:1\n")); len(faults) != 1 || strings.Contains(faults.Error(), "#") {
				t.Errorf("%q: got %v, want a fault that advises no comment", as(header), faults)
			}
		}
	})
	requireRefused(t, "#,cob,file\n5,43:1,47:1\n", 1, swapped)
	requireRefused(t, "Columns: <container> <cob> <file>\n5 43:1 47:1\n", 1, swapped)
}

func TestNoFidSlidesIntoAnEmptyCell(t *testing.T) {
	for _, bad := range []struct {
		line int
		text string
	}{
		{2, "container file cob stob\n5 47:1  99:1\n"},
		{2, "container file cob stob\n5\t47:1\t\t99:1\n"},
		{2, "container file cob stob\n5 47:1 99:1 #note\n"},
		{2, "container file cob parent_fid size\n5 47:1 99:1 4096\n"},
		{2, "container file cob time\n5 47:1 12:30\n"},
		{2, "container cob file stob\n5 47:1 99:1 #note\n"},
		{3, "container file cob x\n5 47:1 43:1 99:1\n5 47:2 99:2\n"},
		{3, "container file cob x\n5 47:1 99:1\n5 47:2 43:2 99:2\n"},
		{3, "container file cob x y\n5 47:1 43:1 99:1 -\n5 47:2 99:2 -\n"},
		{3, "container file cob stob note\n5 47:1 43:1 99:1 a\n5 47:2 99:2 two words\n"},
	} {
		requireRefused(t, bad.text, bad.line, "")
	}
}

func TestNoTwoLinesPassAsOne(t *testing.T) {
	inEverySeparator(func(as func(string) string) {
		for _, header := range []string{"", "container file cob", "container file cob stob", "container file cob stob size", "container file cob a b c2 d"} {
			for _, row := range []string{"5 47:1 43:15 47:2 43:2", "5 47:1 43:1 40965 47:2 43:2", "5 1:10 2:105 1:11 2:11"} {
				requireRefused(t, as(header+"\n"+row+"\n"), 2, "split")
			}
			requireRefused(t, as(header+"\n#~the~end5 47:2 43:2\n"), 2, "comment")
		}
		requireRefused(t, as("5 47:1 43:1~#~fine5 47:2 43:2\n"), 1, "split")
		requireRefused(t, as("container file cob a b\n5 47:1 43:1 9 x\n5 aa:1 bb:15 cc:2 dd:2\n"), 3, "line 3 has more fids than line 2")
		requireRefused(t, as("container file cob stob parent\n5 47:1 43:15 47:2 43:2\n5 47:3 43:3\n"), 3, "")
		requireRefused(t, as("5 47:1 43:1c cob file\n5 43:2 47:2\n"), 1, "split")
	})
	requireRefused(t, "5,47:1,43:1,fine5 47:2 43:2\n", 1, "split")
	requireRefused(t, "5 47:1 43:1 40965,47:2,43:2\n", 1, "split")
}

func TestOtherRaggedRowsAreRead(t *testing.T) {
	inEverySeparator(func(as func(string) string) {
		for _, text := range []string{
			"5 47:1 43:1 4096 12:30 13:45\n5 47:2 43:2\n",
			"container file cob size note\n5 47:1 43:1\n5 47:2 43:2 9 a few words 12:30:00\n",
			"container file cob time\n5 47:1 43:1 12:30\n5 47:2 43:2\n",
			"container file cob stob\n5 47:1 43:1 99:1\n5 47:2 43:2 missing\n",
			"container file cob stob size\n5 47:1 43:1 99:1\n5 47:2 43:2 - 9\n",
			"container file cob stob size\n5 47:1 43:1 3:9 9\n5 47:2 43:2 3:10 9\n",
			"container file cob stob size\n5 47:1 43:1 77 9\n5 47:2 43:2 78 9\n",
			"container file cob stob parent\n5 47:1 43:1 99:1 47:0\n5 47:2 43:2 \"\" none\n",
			"container file cob x y\n5 47:1 43:1 98:1 99:1\n5 47:2 43:2 98:2 99:2\n",
			"container file cob x\n5 47:1 43:1 99:1\ncontainer file cob\n5 47:2 43:2\n",
		} {
			requireRead(t, as(text), 2)
		}
	})
	requireRead(t, "container,file,cob,stob\n5,47:1,43:1,99:1\n5,47:2,43:2\n5,47:3,43:3,moved 47:1 to 47:3\n", 3)
}

func TestABareNumberThatAFloatCannotHoldIsNoted(t *testing.T) {
	for container, notes := range map[string]int{"9007199254740991": 0, "9007199254740992": 1, "18446744073709551615": 1, `"9007199254740993"`: 0} {
		object := `{"size":1e30,"c":` + container + `,"file":"1:2","cob":"3:4"}` + "\n"
		records, report, err := readAll(strings.NewReader(object + object))
		if err != nil || fmt.Sprint(records[0].Container) != strings.Trim(container, `"`) || len(report.Notes) != notes || notes > 0 && !strings.Contains(report.Notes[0], "jq") {
			t.Errorf("%s: got %v, notes %q, error %v", container, records, report.Notes, err)
		}
	}
}

func TestAFooterMustAgree(t *testing.T) {
	inEverySeparator(func(as func(string) string) {
		header, rows := as("container file cob\n"), as("5 47:1 43:1\n5 47:2 43:2\n")
		for _, shape := range []string{
			"(%d~rows)", "Total %d", "Total: %d ", `"Total" "%d"`, " Total~rows %d", "%d~rows~selected.", "(%d~row(s)~affected)", "%d~rows~in~set~(0.01~sec)",
			"Summe %d", " %d Total", "(%d~lignes)", "Итого %d", "共%d行", "Z\xe4hler %d",
		} {
			footer := func(n int) string { return as(fmt.Sprintf(shape, n)) + "\n" }
			requireRead(t, rows+footer(2), 2, "line 3: skipped the footer")
			requireRead(t, header+rows+"\n"+footer(2)+"\n# end\n", 2, "line 5: skipped the footer")
			requireRead(t, header+footer(0), 0, "line 2: skipped the footer")
			requireRead(t, header+rows+footer(2)+header+as("5 47:3 43:3\n")+footer(1)+footer(3), 3, "line 4", "line 7", "line 8")
			requireRefused(t, header+rows+footer(3), 4, "disagrees with the 2 above it")
			requireRefused(t, header+footer(2), 2, "disagrees with the 0 above it")
			requireRefused(t, rows+footer(2)+rows, 3, "more follow")
			requireRefused(t, rows+"x\n"+footer(3), 3, "")
		}
		for _, cutShort := range []string{"2", "2 ", "2 a", "2 abc", "2 G", "2 <", "2 0x", "2 47"} {
			requireRefused(t, rows+as(cutShort), 3, "")
		}
	})
	requireRead(t, `{"c":5,"file":"47:1","cob":"43:1"}`+"\n(1 row)\n", 1, "line 2: skipped the footer")
	requireRead(t, "note,c,file,cob\n\"part 0\nof it\",5,47:1,43:1\n", 1)
	requireRead(t, "Total 0\n", 0, "line 1: skipped the footer")
	for _, footer := range []string{"1,234 rows", "Total;1.234", "Total 1\u202f234"} {
		if records, _, err := readAll(strings.NewReader(strings.Repeat(goodRow, 1234) + footer)); err != nil || len(records) != 1234 {
			t.Errorf("%q: got %d records, error %v", footer, len(records), err)
		}
	}
}
