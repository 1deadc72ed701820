package test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// seeds are inputs for testdata/fuzz.c: a letter for the call, and its replies.
var seeds = []string{
	"aOK added\n",
	"gOK 4300000000000000:ffffffffffffffff\n",
	"nOK 18446744073709551615 7\n",
	"dOK 3\n",
	"bOK 0 0 0 1 0\n",
	"eERR SYNTAX no binary\nPAGE 2 7 more\n1:1 2:2\n1:2 2:2\nOK same\nPAGE 1 8 end\n1:3 2:2\n",
	"e" + rows("ROWS 2 7 more\n", 1, 1, 2, 2, 1, 2, 2, 2) + "OK same\nROWS 0 7 end\n",
	"m" + rows("ROWS 1 7 more\n", 5, 1, 1, 2, 2) + "PAGE 1 7 end\n6 0:0 1:1\n",
	"kOK failed\n",
	"sPAGE 6 0 end\nleft 1\nfiles_abandoned 1\nfrom 0:0\norder worst\nwaiting_for nothing\npage 1,2,0:1,0:2,3,4\n",
	"tPAGE 2 9 more\n3 0:1 3:1\n7 0:1 7:1\n",
	"tOK wait 100 leased\n",
	"tPAGE 0 0 end\nPAGE 2 0 end\nleft 0\nfiles_abandoned 0\n",
	"cPAGE 1 7 more\n1 2 3\nPAGE 1 7 end\n4 5 6\n",
	"fPAGE 1 0 more\n0:1 2 waiting " + strings.Repeat("why ", 50) + "\nPAGE 1 0 end\n0:2 3 abandoned\n",
	"lPAGE 1 0 end\n" + strings.Repeat("s", 64) + " 5 1 2\n",
	"p<0x47:0X1f>\n",
	"pG|017:65543\n",
}

// accepted runs inputs under the sanitizers, and returns how many were not rejected.
func accepted(t *testing.T, inputs []string) int {
	var stream []byte
	for _, input := range inputs {
		stream = append(binary.LittleEndian.AppendUint16(stream, uint16(len(input))), input...)
	}
	command := exec.CommandContext(t.Context(), memorySanitizer.program(t, "fuzz"))
	command.Stdin = bytes.NewReader(stream)
	output, err := command.CombinedOutput()
	n, numberErr := strconv.Atoi(strings.TrimSpace(string(output)))
	if err != nil || numberErr != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return n
}

func TestTheParserSurvivesMutatedReplies(t *testing.T) {
	t.Parallel()
	if n := accepted(t, seeds); n != len(seeds) {
		t.Fatalf("only %d of %d seeds are right replies", n, len(seeds))
	}
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"", " ", "\n", "\x00", "\xff", ":", "0", "9", "f", "65536", "18446744073709551616", "ERR ", strings.Repeat("x", 600)}
	inputs := make([]string, 20_000)
	for i := range inputs {
		input := seeds[i%len(seeds)]
		for range 1 + random.IntN(3) {
			other := seeds[random.IntN(len(seeds))]
			choices := append(slices.Clone(pieces), other[random.IntN(len(other)):])
			at := 1 + random.IntN(len(input))
			input = input[:at] + choices[random.IntN(len(choices))] + input[min(at+random.IntN(4), len(input)):]
		}
		inputs[i] = input
	}
	if n := accepted(t, inputs); n == 0 || n == len(inputs) {
		t.Errorf("%d of %d mutants were accepted", n, len(inputs))
	}
}

func TestTheParserSurvivesLibFuzzer(t *testing.T) {
	needLong(t)
	t.Parallel()
	b := &build{name: "libfuzzer", compiler: "clang", flags: []string{"-g", "-O1", "-fsanitize=fuzzer-no-link,address,undefined", "-fno-sanitize-recover=all"}}
	archive, corpus, fuzzer := b.archive(t), t.TempDir(), b.path("fuzz")
	run(t, b.compiler, slices.Concat(b.flags, programs["fuzz"], []string{"-fsanitize=fuzzer", "-DLIBFUZZER", "-I", library, "-o", fuzzer, archive})...)
	for i, seed := range seeds {
		must(t, os.WriteFile(filepath.Join(corpus, fmt.Sprint(i)), []byte(seed), 0o600))
	}
	output := run(t, fuzzer, "-seed=1", "-max_total_time=12", "-artifact_prefix="+corpus+"/", corpus)
	t.Log(output[strings.LastIndex(output, "Done "):])
}
