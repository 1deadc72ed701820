package scenario

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds a script. It is far longer than any should take.
const patience = 2 * time.Minute

func TestScenarios(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	binary := filepath.Join(t.TempDir(), "auxdb")
	if output, err := exec.Command("go", "build", "-o", binary, "example.com/auxdb/cmd/auxdb").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	// All at once, whatever -parallel says, since they mostly wait for timeouts.
	var clients sync.WaitGroup
	for name, prepare := range drivers {
		clients.Go(func() {
			t.Run(name, func(t *testing.T) {
				driver := prepare(t)
				for _, script := range scripts {
					t.Run(strings.TrimSuffix(filepath.Base(script), ".txt"), func(t *testing.T) { play(t, script, binary, driver) })
				}
			})
		})
	}
	clients.Wait()
}

// A stage is what one script runs on.
type stage struct {
	t        *testing.T
	daemon   *daemon
	relay    *relay
	commands io.Writer
	answers  *bufio.Reader
}

func play(t *testing.T, script, binary string, driver []string) {
	text, err := os.ReadFile(script)
	must(t, err)
	s := stage{t: t, daemon: startDaemon(t, binary)}
	socket := s.daemon.socket
	if strings.Contains(string(text), "\n! relay\n") {
		s.relay = startRelay(t, socket)
		socket = s.relay.socket
	}
	defer s.startDriver(driver, socket)()
	for i, line := range strings.Split(string(text), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		command, want, stated := strings.Cut(line, " -> ")
		if !stated {
			want = "ok"
		}
		if got := s.do(strings.TrimSpace(command)); !matches(got, want) {
			t.Fatalf("%s:%d: %s\n got: %.500s\nwant: %s", script, i+1, command, got, want)
		}
	}
}

func (s *stage) startDriver(driver []string, socket string) (stop func()) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	process := exec.CommandContext(ctx, driver[0], slices.Concat(driver[1:], []string{socket})...)
	var complaints strings.Builder
	process.Stderr = &complaints
	commands, err := process.StdinPipe()
	must(s.t, err)
	answers, err := process.StdoutPipe()
	must(s.t, err)
	must(s.t, process.Start())
	s.commands, s.answers = commands, bufio.NewReader(answers)
	return func() {
		defer cancel()
		commands.Close()
		if err := process.Wait(); err != nil || complaints.Len() > 0 {
			s.t.Errorf("the driver ended with %v:\n%s", process.ProcessState, &complaints)
		}
	}
}

func matches(got, want string) bool {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want), regexp.QuoteMeta("..."), ".*")
	return regexp.MustCompile("^" + pattern + "$").MatchString(got)
}

func (s *stage) do(command string) (answer string) {
	if direction, own := strings.CutPrefix(command, "! "); own {
		return s.direct(direction)
	}
	fmt.Fprintln(s.commands, command)
	answer, err := s.answers.ReadString('\n')
	if err != nil {
		return fmt.Sprintf("no answer: %v", err)
	}
	return strings.TrimSpace(answer)
}

func (s *stage) direct(direction string) (answer string) {
	verb, rest, _ := strings.Cut(direction, " ")
	number := func(i int) int {
		n, err := strconv.Atoi(strings.Fields(rest)[i])
		must(s.t, err)
		return n
	}
	switch verb {
	case "kill":
		s.daemon.kill()
	case "start":
		s.daemon.start()
	case "freeze":
		s.daemon.freeze()
	case "thaw":
		s.daemon.thaw()
	case "send":
		return s.daemon.send(rest)
	case "fill":
		return s.load(number(1), func(i int) string { return filled(number(0), i) })
	case "spread":
		return s.load(number(0), func(i int) string { return filled(i, 1) })
	case "walk":
		for file := number(1); file <= number(2); file++ {
			if got, want := s.do("next"), "ok "+filled(number(0), file); got != want {
				return fmt.Sprintf("%s in place of %s", got, want)
			}
		}
	case "sleep":
		time.Sleep(time.Duration(number(0)) * time.Millisecond)
	case "relay": // it is there already
	case "lose":
		s.relay.lose.Store(&rest)
	case "refuse-binary":
		s.relay.refuseBinary.Store(true)
	default:
		return "no such direction"
	}
	return "ok"
}

func (s *stage) load(n int, record func(int) string) (answer string) {
	batch := fmt.Appendf(nil, "BATCH %d", n)
	for i := range n {
		batch = fmt.Appendf(batch, "\nADD %s", record(i+1))
	}
	if reply := s.daemon.send(string(batch)); !strings.HasPrefix(reply, "OK ") {
		return reply
	}
	return "ok"
}

func filled(container, file int) string {
	return fmt.Sprintf("%d 0:%x %[1]x:%[2]x", container, file)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
