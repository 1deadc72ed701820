package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/auxdb/proto"
	"example.com/auxdb/proto/client"
)

// The command shows each page to the test, which plays the repair: it decides
// what is written and who is killed while the page is in flight, and then how
// the command ends.
const puppetCommand = `cat >page.new; mv page.new page
until test -e verdict; do kill -0 $PPID || exit; sleep 0.005; done
read -r status <verdict; rm verdict; exit $status`

// A crashTrial knows the container, and which records are owed a repair. Every
// write has a cob of its own, so a record stands for one change.
type crashTrial struct {
	t       *testing.T
	random  *rand.Rand
	daemon  *testDaemon
	index   *client.Client
	agent   *testAgent
	records map[proto.Fid]proto.Record
	writes  uint64

	repaired     map[proto.Record]bool // the command has succeeded on these
	acknowledged map[proto.Record]bool // and these must never come again
	unconfirmed  []proto.Record        // repaired, with the acknowledgement under way
}

func TestSweepMissesNothingWhenDaemonAndAgentAreKilled(t *testing.T) {
	t.Parallel()
	const files, rounds = 200, 40
	d := startDaemon(t, "--snapshot-log-size", "1KiB")
	c := &crashTrial{
		t: t, random: rand.New(rand.NewPCG(1, 0)), daemon: d, index: d.dial(),
		records: map[proto.Fid]proto.Record{}, repaired: map[proto.Record]bool{}, acknowledged: map[proto.Record]bool{},
	}
	c.write(0, files, files)
	c.startAgent()
	for round := 0; ; round++ {
		page := c.awaitPage()
		if page == nil {
			if round < rounds {
				t.Fatalf("the sweep ended after %d pages, before the trial did", round)
			}
			break
		}
		if round >= rounds {
			c.succeed(page)
			continue
		}
		c.write(page[0].File.Lo, page[len(page)-1].File.Lo+1, 2)
		c.write(0, files, 6)
		c.misfortune(page)
	}
	c.agent.requireExit(statusSuccess, "0 left")
	for _, record := range c.records {
		if !c.repaired[record] {
			t.Errorf("%v was missed", record)
		}
	}
}

// startAgent does not wait for the lease of a killed one to run out.
func (c *crashTrial) startAgent() {
	returnPages(c.t, c.index)
	c.agent = startAgent(c.t, c.daemon, c.t.TempDir(), puppetCommand, "--page", "6")
}

// write changes n files from first up to, but not including, end.
func (c *crashTrial) write(first, end uint64, n int) {
	writes := make([]proto.Write, n)
	for i := range writes {
		c.writes++
		record := proto.Record{Container: 5, File: proto.Fid{Lo: first + c.random.Uint64N(end-first)}, Cob: proto.Fid{Lo: c.writes}}
		writes[i] = proto.Write{Record: record, Delete: c.random.IntN(4) == 0}
		if c.records[record.File] = record; writes[i].Delete {
			delete(c.records, record.File)
		}
	}
	_, err := c.index.Batch(c.t.Context(), writes)
	must(c.t, err)
}

// awaitPage checks the next page, and returns nil if the agent exits instead.
func (c *crashTrial) awaitPage() (page []proto.Record) {
	var lines string
	eventually(c.t, "a page comes or the agent exits", func() bool {
		select {
		case <-c.agent.exited:
			return true
		default:
			lines = c.agent.read("page")
			return lines != ""
		}
	})
	must(c.t, os.RemoveAll(filepath.Join(c.agent.dir, "page")))
	for _, record := range c.unconfirmed { // an agent that goes on has acknowledged
		c.acknowledged[record] = true
	}
	for line := range strings.Lines(lines) {
		file, err := proto.ParseFid(strings.Fields(line)[1])
		must(c.t, err)
		record, live := c.records[file]
		if !live || line != string(record.AppendLine(nil)) || c.acknowledged[record] {
			c.t.Fatalf("%q is deleted, out of date, or was acknowledged before", line)
		}
		page = append(page, record)
	}
	c.checkLeft()
	return page
}

// checkLeft allows for pages whose agent was killed while it acknowledged them.
func (c *crashTrial) checkLeft() {
	var least, most uint64
	for _, record := range c.records {
		if !c.repaired[record] {
			least++
		}
		if !c.acknowledged[record] {
			most++
		}
	}
	sweeps, err := c.index.Sweeps(c.t.Context())
	if must(c.t, err); sweeps[0].Left < least || sweeps[0].Left > most {
		c.t.Fatalf("%d records are left, want %d to %d", sweeps[0].Left, least, most)
	}
}

func (c *crashTrial) misfortune(page []proto.Record) {
	switch c.random.IntN(10) {
	case 0:
		c.killAgent()
		c.startAgent()
	case 1:
		c.daemon.kill()
		c.killAgent()
		c.restartDaemon()
		c.startAgent()
	case 2: // the acknowledgement finds no daemon
		c.daemon.kill()
		c.succeed(page)
		c.restartDaemon()
	case 3: // the kill races with the acknowledgement and the next page
		c.succeedAndAwaitExit(page)
		c.daemon.kill()
		c.restartDaemon()
	case 4:
		c.succeedAndAwaitExit(page)
		c.killAgent()
		c.startAgent()
	case 5:
		c.tell("1")
		c.agent.requireExit(statusFailure, "exit status 1")
		c.startAgent()
	default:
		c.succeed(page)
	}
}

func (c *crashTrial) killAgent() {
	c.agent.signal(syscall.SIGKILL)
	c.agent.requireExit(-1, "")
	c.unconfirmed = nil
}

// restartDaemon also reads, so that the next write finds a fresh connection.
func (c *crashTrial) restartDaemon() {
	c.daemon.start()
	records, _, err := c.index.Count(c.t.Context(), 5)
	if must(c.t, err); records != uint64(len(c.records)) {
		c.t.Fatalf("got %d records after the restart, want %d", records, len(c.records))
	}
}

func (c *crashTrial) succeed(page []proto.Record) {
	for _, record := range page {
		c.repaired[record] = true
	}
	c.unconfirmed = slices.Clone(page)
	c.tell("0")
}

func (c *crashTrial) succeedAndAwaitExit(page []proto.Record) {
	c.succeed(page)
	eventually(c.t, "the command takes its verdict", func() bool { return c.agent.read("verdict") == "" })
}

func (c *crashTrial) tell(status string) {
	verdict := filepath.Join(c.agent.dir, "verdict")
	must(c.t, errors.Join(os.WriteFile(verdict+".new", []byte(status+"\n"), 0o600), os.Rename(verdict+".new", verdict)))
}
