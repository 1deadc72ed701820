package daemon

import (
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"example.com/auxdb/cmd/internal/exit"
)

// slowStop is longer than clients and the archive can hold up a stop.
const slowStop = 10 * time.Second

// prepareProcess makes the settings that a library must leave to its program.
func prepareProcess(settings Settings, logger *slog.Logger) {
	tuneCollector()
	exit.OutlastSecondSignal()
	outlastHangups(logger)
	// A crash then ends in SIGABRT. Go's own status is 2, which here means a wrong
	// setting, and so tells a supervisor not to restart.
	debug.SetTraceback("crash")

	var limit syscall.Rlimit // which Go has already raised as far as it may
	needed := uint64(settings.Server.MaxConnections) + SpareDescriptors
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < needed {
		logger.Warn("the limit on open files is too low, so connections could leave none for the log: raise it, or lower --max-connections",
			"limit", limit.Cur, "needed", needed)
	}
}

// outlastHangups is for terminals that close, and for tools that ask daemons to reload.
func outlastHangups(logger *slog.Logger) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		for range hangups {
			logger.Warn("SIGHUP is ignored: settings take a restart, and SIGTERM stops the daemon")
		}
	}()
}

// warnOfSlowStop runs from the signal until the process ends. The stop is not cut
// short, since it may be writing what only memory holds.
func warnOfSlowStop(logger *slog.Logger) {
	for start := time.Now(); ; {
		time.Sleep(slowStop)
		logger.Warn("still stopping, and waiting for the data disk", "waited", time.Since(start).Round(time.Second))
	}
}
