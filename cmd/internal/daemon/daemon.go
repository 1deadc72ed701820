// Package daemon assembles the process that "auxdb serve" is: the map, its
// server, the log, metrics, and the notices to systemd.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"syscall"

	"example.com/auxdb/cmd/internal/exit"
	"example.com/auxdb/cmd/internal/metrics"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// SpareDescriptors is for the data files, for connections that are being
// refused, and for metrics.
const SpareDescriptors = 128 + metrics.MaxConnections

// Settings are all that a daemon is made of, but for its log.
type Settings struct {
	Release string
	Data    string
	Metrics string // an address, or empty for none
	Socket  server.Socket
	Shard   shard.Options
	Server  server.Options
}

// prepareProcess makes the settings that a library must leave to its program.
func prepareProcess(settings Settings, logger *slog.Logger) {
	tuneCollector()
	exit.OutlastSecondSignal()

	var limit syscall.Rlimit // which Go has already raised as far as it may
	needed := uint64(settings.Server.MaxConnections) + SpareDescriptors
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < needed {
		logger.Warn("the limit on open files is too low, so connections could leave none for the log: raise it, or lower --max-connections",
			"limit", limit.Cur, "needed", needed)
	}
}

// Run serves until ctx ends. It finds out what it can before recovery, which may
// be long.
func Run(ctx context.Context, settings Settings, logger *slog.Logger) error {
	settings.Shard.Logger, settings.Server.Logger = logger, logger
	prepareProcess(settings, logger)
	if err := settings.Socket.Check(); err != nil {
		return err
	}
	var watchers []func(metrics.Source)
	if settings.Metrics != "" {
		endpoint, err := metrics.Listen(settings.Metrics, settings.Release, logger)
		if err != nil {
			return err
		}
		defer endpoint.Close()
		watchers = append(watchers, endpoint.Watch)
	}
	systemd := startNotifier(ctx, logger)
	defer systemd.close()

	m, err := shard.Open(ctx, settings.Data, settings.Shard)
	if errors.Is(err, context.Canceled) {
		logger.Info("stopped before recovery was done")
		return nil
	} else if err != nil {
		return err
	}
	defer closeMap(m, logger)
	listener, err := settings.Socket.Listen()
	if err != nil {
		return err
	}
	daemon := server.New(m, settings.Server)
	for _, watch := range append(watchers, systemd.watch) {
		watch(metrics.Source{Lifetime: ctx, Stats: daemon.Stats, Map: m.Store})
	}
	logger.Info("serving", "socket", settings.Socket.Path, "version", settings.Release)
	return daemon.Serve(ctx, listener)
}

func closeMap(m *shard.Map, logger *slog.Logger) {
	if err := m.Close(); err != nil {
		logger.Warn("stopped", "problem", err)
	} else {
		logger.Info("stopped")
	}
}
