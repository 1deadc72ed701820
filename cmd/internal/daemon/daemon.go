// Package daemon assembles the process that "auxdb serve" is: the map, its
// server, the log, metrics, and the notices to systemd.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"syscall"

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

// Run serves until ctx ends. It finds out what it can before recovery, which may
// be long.
func Run(ctx context.Context, settings Settings, log *Log) (err error) {
	logger := log.Logger
	settings.Shard.Logger, settings.Server.Logger = logger, logger
	prepareProcess(settings, logger)
	context.AfterFunc(ctx, func() { warnOfSlowStop(logger) })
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
	defer func() { err = errors.Join(err, closeMap(m, logger)) }()
	settings.Socket.Owner = ownerOf(settings.Data)
	listener, err := settings.Socket.Listen()
	if err != nil {
		return err
	}
	daemon := server.New(m, settings.Server)
	for _, watch := range append(watchers, systemd.watch) {
		watch(metrics.Source{Lifetime: ctx, Stats: daemon.Stats, Map: m.Store, LogLinesDropped: log.spool.dropped.Load})
	}
	logger.Info("serving", "socket", settings.Socket.Path, "version", settings.Release)
	return daemon.Serve(ctx, listener)
}

// ownerOf returns the user to whom root gives the socket, as it does the files. If
// root is killed, that user's daemon could not otherwise tell that it is stale.
func ownerOf(dir string) int {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return 0
	}
	return int(info.Sys().(*syscall.Stat_t).Uid)
}

// closeMap returns an error only if acknowledged writes are missing from the disk.
func closeMap(m *shard.Map, logger *slog.Logger) error {
	switch err := m.Close(); {
	case errors.Is(err, shard.ErrLost):
		return err
	case err != nil:
		logger.Warn("stopped", "problem", err)
	default:
		logger.Info("stopped")
	}
	return nil
}
