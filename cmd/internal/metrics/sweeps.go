package metrics

import (
	"strconv"

	"example.com/auxdb/cmd/internal/figures"
	"example.com/auxdb/proto"
)

// Labels are bounded, by proto.MaxSweeps and proto.MaxSweptContainers.
var (
	sweepAcknowledged  = newDesc("sweep_acknowledged_records_total", "Records of a sweep's acknowledged pages.", "sweep", "container")
	sweepLeft          = newDesc("sweep_left_records", "Records that a sweep has yet to have acknowledged.", "sweep", "container")
	sweepWaiting       = newDesc("sweep_waiting_files", "Files that have failed, and will be tried again.", "sweep")
	sweepAbandoned     = newDesc("sweep_abandoned_files", "Files that have failed all their attempts.", "sweep")
	sweepPagesOut      = newDesc("sweep_pages_out", "Pages that workers have.", "sweep")
	sweepPagesOverdue  = newDesc("sweep_pages_overdue", "Pages that are out, and whose lease has run out.", "sweep")
	sweepLeasesExpired = newDesc("sweep_leases_expired_total", "Pages taken back because their lease had run out.", "sweep")
	sweepPaused        = newDesc("sweep_paused", "1 while a sweep is paused.", "sweep")
	sweepEnded         = newDesc("sweep_ended", "1 while a sweep has nothing left but abandoned files, if any.", "sweep")
)

func (out scrape) sweep(s figures.Sweep) {
	for _, part := range s.Parts {
		container := strconv.FormatUint(part.Container, 10)
		out.value(sweepAcknowledged, counter, part.Acknowledged, s.Name, container)
		out.value(sweepLeft, gauge, part.Left, s.Name, container)
	}
	out.value(sweepWaiting, gauge, uint64(s.Report.FilesWaiting), s.Name)
	out.value(sweepAbandoned, gauge, uint64(s.Report.FilesAbandoned), s.Name)
	out.value(sweepPagesOut, gauge, uint64(len(s.Report.Pages)), s.Name)
	out.value(sweepPagesOverdue, gauge, uint64(s.PagesOverdue()), s.Name)
	out.value(sweepLeasesExpired, counter, s.Report.LeasesExpired, s.Name)
	out.value(sweepPaused, gauge, oneIf(s.Report.Paused), s.Name)
	out.value(sweepEnded, gauge, oneIf(s.Report.WaitingFor == proto.WaitNothing), s.Name)
}

func oneIf(holds bool) uint64 {
	if holds {
		return 1
	}
	return 0
}
