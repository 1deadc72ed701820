package main

import (
	"context"
	"errors"
	"log/slog"
	"syscall"

	"example.com/auxdb/cmd/internal/metrics"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// spareDescriptors is for the data files, for connections that are being
// refused, and for metrics.
const spareDescriptors = 128 + metrics.MaxConnections

// prepareProcess makes the settings that a library must leave to its program.
func prepareProcess(settings daemonSettings, logger *slog.Logger) {
	tuneCollector()
	outlastSecondSignal()

	var limit syscall.Rlimit // which Go has already raised as far as it may
	needed := uint64(settings.server.MaxConnections) + spareDescriptors
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < needed {
		logger.Warn("the limit on open files is too low, so connections could leave none for the log: raise it, or lower --max-connections",
			"limit", limit.Cur, "needed", needed)
	}
}

// runDaemon finds out what it can before recovery, which may be long.
func runDaemon(ctx context.Context, settings daemonSettings, logger *slog.Logger) error {
	if err := settings.socket.Check(); err != nil {
		return err
	}
	var watchers []func(metrics.Source)
	if settings.metrics != "" {
		endpoint, err := metrics.Listen(settings.metrics, release, logger)
		if err != nil {
			return err
		}
		defer endpoint.Close()
		watchers = append(watchers, endpoint.Watch)
	}
	systemd := startNotifier(ctx, logger)
	defer systemd.close()

	m, err := shard.Open(ctx, settings.data, settings.shard)
	if errors.Is(err, context.Canceled) {
		logger.Info("stopped before recovery was done")
		return nil
	} else if err != nil {
		return err
	}
	defer closeMap(m, logger)
	listener, err := settings.socket.Listen()
	if err != nil {
		return err
	}
	daemon := server.New(m, settings.server)
	for _, watch := range append(watchers, systemd.watch) {
		watch(metrics.Source{Lifetime: ctx, Stats: daemon.Stats, Sweeps: m.Sweeps})
	}
	logger.Info("serving", "socket", settings.socket.Path, "version", release)
	return daemon.Serve(ctx, listener)
}

func closeMap(m *shard.Map, logger *slog.Logger) {
	if err := m.Close(); err != nil {
		logger.Warn("stopped", "problem", err)
	} else {
		logger.Info("stopped")
	}
}
