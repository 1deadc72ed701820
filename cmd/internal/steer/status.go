package steer

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/cmd/internal/output"
	"example.com/auxdb/proto"
)

const (
	maxPagesShown    = 20
	maxFailuresShown = 10

	// A worker is without a page for a moment between two, and for longer under a rate.
	longestGap = 10 * time.Second
)

type status struct {
	figures.Sweep
	failures []proto.Failure // the first few
}

// Status prints how far the sweep is, how fast it goes, and what holds it up.
func (s *Sweep) Status(ctx context.Context) error {
	parts, err := s.daemon.Sweeps(ctx)
	if err != nil {
		return err
	}
	parts = slices.DeleteFunc(parts, func(part proto.SweepStatus) bool { return part.Name != s.name })
	st := status{Sweep: figures.Sweep{Name: s.name, Parts: parts, Report: s.report}}
	for failure, err := range s.daemon.SweepFailures(ctx, s.name) {
		if err != nil {
			return err
		}
		if st.failures = append(st.failures, failure); len(st.failures) == maxFailuresShown {
			break
		}
	}
	return output.Table(s.style, st.write, st.asJSON())
}

func (s status) write(out io.Writer) {
	r := s.Report
	fmt.Fprintf(out, "Sweep %s, over %s", s.Name, s.Containers())
	if r.From != (proto.Fid{}) || r.Upto != proto.MaxFid() {
		fmt.Fprintf(out, " from %v up to %v", r.From, r.Upto)
	}
	fmt.Fprintf(out, "\n  progress\t%.1f%%: %s acknowledged, %s left\n", s.percent(), figures.Counted(r.Acknowledged, "record"), commas(r.Left))
	fmt.Fprintf(out, "  speed\t%s\n  time left\t%s\n  waiting for\t%s\n", s.speed(), s.timeLeft(), s.waitingFor())
	fmt.Fprintf(out, "  failed\t%s\n", s.failed())
	if r.LeasesExpired > 0 {
		fmt.Fprintf(out, "  taken back\t%s whose lease ran out\n", figures.Counted(r.LeasesExpired, "page"))
	}
	fmt.Fprintf(out, "  settings\t%s\n", s.settings())
	s.writeContainers(out)
	s.writePages(out)
	s.writeFailures(out)
}

func (s status) percent() float64 {
	return figures.PercentDone(proto.SweepStatus{Acknowledged: s.Report.Acknowledged, Left: s.Report.Left})
}

func (s status) speed() string {
	r := s.Report
	text := figures.Counted(r.RecordsPerMinute, "record") + " a minute"
	switch {
	case r.RecordsPerMinute == 0:
		return "nothing acknowledged for " + brief(r.Idle)
	case r.RecordsPerMinute >= 600:
		text = figures.Counted((r.RecordsPerMinute+30)/60, "record") + " a second"
	}
	return text + " of late; last acknowledgement " + brief(r.Idle) + " ago"
}

// unattended reports whether no live worker has a page.
func (s status) unattended() bool { return s.PagesOverdue() == len(s.Report.Pages) }

// estimate returns the time that the rest will take, or else why nobody can tell.
func (s status) estimate() (left time.Duration, obstacle string) {
	r := s.Report
	switch {
	case r.Left == 0:
		return 0, ""
	case r.WaitingFor == proto.WaitNothing:
		return 0, "it will not finish without a retry"
	case r.Paused:
		return 0, "it is paused"
	case r.WaitingFor == proto.WaitBackoff:
		return 0, "only failed files are left"
	case s.unattended() && r.WaitingFor != proto.WaitRate && r.WaitingFor != proto.WaitRanking && (r.Idle > longestGap || len(r.Pages) > 0):
		return 0, "nobody is working on it"
	case r.RecordsPerMinute == 0:
		return 0, "nothing was acknowledged of late"
	}
	perSecond := float64(r.RecordsPerMinute) / 60
	if r.Rate > 0 { // which may have been lowered just now
		perSecond = min(perSecond, float64(r.Rate))
	}
	return time.Duration(min(math.Ceil(float64(r.Left)/perSecond), math.MaxInt32)) * time.Second, ""
}

func (s status) timeLeft() string {
	switch left, obstacle := s.estimate(); {
	case obstacle != "":
		return "unknown: " + obstacle
	case left == 0:
		return "none"
	default:
		return "about " + brief(left)
	}
}

func (s status) waitingFor() string {
	r := s.Report
	needsRun := fmt.Sprintf("; if none is running: auxdb sweep run %s -- COMMAND", s.Name)
	switch why := r.WaitingFor; {
	case why == proto.WaitNothing && r.Left == 0:
		return "nothing: all is repaired"
	case why == proto.WaitNothing:
		return "you: it has ENDED WITH ABANDONED FILES; mend the cause, then: auxdb sweep retry " + s.Name
	case why == proto.WaitPaused:
		return "you: it is PAUSED until: auxdb sweep resume " + s.Name
	case why == proto.WaitRate:
		return "its limit of " + figures.Counted(r.Rate, "record") + " a second"
	case why == proto.WaitBackoff:
		return "the next attempt at a failed file; to have it now: auxdb sweep retry " + s.Name
	case why == proto.WaitRanking:
		return "the search for the worst files"
	case why == proto.WaitLeased && s.unattended():
		return "a worker, since every lease has run out" + needsRun
	case why == proto.WaitLeased:
		return "the workers, who have " + figures.Counted(len(r.Pages), "page")
	case why == proto.WaitWorkers:
		return "a worker to take a page" + needsRun
	default:
		return string(why)
	}
}

func (s status) failed() string {
	r := s.Report
	if r.FilesAbandoned+r.FilesWaiting == 0 {
		return "no file"
	}
	return fmt.Sprintf("%s: %s abandoned, %s to try again", figures.Counted(r.FilesAbandoned+r.FilesWaiting, "file"), commas(r.FilesAbandoned), commas(r.FilesWaiting))
}

func (s status) settings() string {
	r := s.Report
	text, rate := "in file order", "no rate limit"
	if r.Order == proto.WorstFirst {
		text = "worst first"
	}
	if r.Paused {
		text = "PAUSED, " + text
	}
	if r.Rate > 0 {
		rate = "at most " + figures.Counted(r.Rate, "record") + " a second"
	}
	return fmt.Sprintf("%s, %s, %s, backoff %v", text, rate, figures.Counted(r.Attempts, "attempt"), r.Backoff)
}

func (s status) writeContainers(out io.Writer) {
	if len(s.Parts) < 2 {
		return
	}
	fmt.Fprintln(out, "\nContainers\n  CONTAINER\tACKNOWLEDGED\tLEFT\tPERCENT")
	for _, part := range s.Parts {
		fmt.Fprintf(out, "  %d\t%s\t%s\t%.1f%%\n", part.Container, commas(part.Acknowledged), commas(part.Left), figures.PercentDone(part))
	}
}

func (s status) writePages(out io.Writer) {
	pages := s.Report.Pages
	if len(pages) == 0 {
		return
	}
	fmt.Fprintln(out, "\nPages out, the oldest first\n  OUT FOR\tLEASE LEFT\tRECORDS\tFIRST FILE\tLAST FILE\tTICKET")
	for _, page := range pages[:min(len(pages), maxPagesShown)] {
		lease := brief(page.LeaseLeft)
		if page.LeaseLeft == 0 {
			lease = "RUN OUT"
		}
		fmt.Fprintf(out, "  %s\t%s\t%s\t%v\t%v\t%d\n", brief(page.Out), lease, commas(page.Records), page.First, page.Last, page.Ticket)
	}
	if more := len(pages) - maxPagesShown; more > 0 {
		fmt.Fprintf(out, "  and %s more, which --json shows\n", commas(more))
	}
}

func (s status) writeFailures(out io.Writer) {
	if len(s.failures) == 0 {
		return
	}
	fmt.Fprintln(out, "\nFailed files\n  FILE\tATTEMPTS\tSTATE\tREASON")
	for _, f := range s.failures {
		fmt.Fprintf(out, "  %v\t%d\t%s\t%s\n", f.File, f.Attempts, fate(f), f.Reason)
	}
	if more := s.Report.FilesWaiting + s.Report.FilesAbandoned - len(s.failures); more > 0 {
		fmt.Fprintf(out, "  and %s more: auxdb sweep failed %s\n", commas(more), s.Name)
	}
}

func commas[N int | uint64](n N) string { return humanize.Comma(int64(n)) }

// brief leaves out the digits that nobody reads.
func brief(d time.Duration) string {
	switch {
	case d < 10*time.Second:
		return fmt.Sprintf("%.3gs", d.Round(100*time.Millisecond).Seconds())
	case d < time.Hour:
		return d.Round(time.Second).String()
	}
	return strings.TrimSuffix(d.Round(time.Minute).String(), "0s")
}
