package main

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"syscall"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

// gcPercent is low because the tables have few pointers: collecting often costs
// little, and the headroom would be most of the daemon's memory.
const gcPercent = 25

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:  "serve",
		Usage: "run the daemon",
		Description: describe("Creates the data directory if need be, recovers it, and serves it on the socket.\n"+
			"On SIGTERM or SIGINT it answers what it has accepted, and exits 0.",
			"auxdb serve --data /var/lib/auxdb --socket /run/auxdb/auxdb.sock"),
		Flags: []cli.Flag{
			dataFlag(), socketFlag(),
			&cli.StringFlag{Name: "socket-group", EnvVars: []string{"AUXDB_SOCKET_GROUP"}, Usage: "give the socket to `GROUP`, a name or a number"},
			&cli.StringFlag{Name: "socket-mode", EnvVars: []string{"AUXDB_SOCKET_MODE"}, Usage: "the socket's permissions, in `OCTAL`", DefaultText: "0600, or 0660 with a group"},
			&cli.StringFlag{Name: "max-connections", EnvVars: []string{"AUXDB_MAX_CONNECTIONS"}, Usage: "serve at most `N` connections", Value: strconv.Itoa(server.DefaultMaxConnections)},
			&cli.StringFlag{Name: "max-containers", EnvVars: []string{"AUXDB_MAX_CONTAINERS"}, Usage: "hold at most `N` containers", Value: strconv.Itoa(shard.DefaultMaxContainers)},
			&cli.StringFlag{Name: "max-memory", EnvVars: []string{"AUXDB_MAX_MEMORY"}, Usage: "refuse adds while the records take `SIZE`, such as 8GiB", Value: "0", DefaultText: "no limit"},
			&cli.StringFlag{Name: "snapshot-log-size", EnvVars: []string{"AUXDB_SNAPSHOT_LOG_SIZE"}, Usage: "take no snapshot unasked before the log has grown by `SIZE`", Value: humanize.IBytes(shard.DefaultSnapshotLogBytes)},
		},
		Action: serve,
	}
}

type daemonSettings struct {
	data   string
	socket server.Socket
	shard  shard.Options
	server server.Options
}

func serve(c *cli.Context) error {
	args, logger := argumentsOf(c), slog.New(slog.NewTextHandler(os.Stderr, nil))
	settings := daemonSettings{
		data:   c.String("data"),
		socket: server.Socket{Path: c.String("socket"), Group: c.String("socket-group"), Mode: args.modeFlag("socket-mode")},
		shard: shard.Options{
			MaxContainers:    args.numberFlag("max-containers", 1, math.MaxInt32),
			MaxMemoryBytes:   args.sizeFlag("max-memory"),
			SnapshotLogBytes: args.sizeFlag("snapshot-log-size"),
			Logger:           logger,
		},
		server: server.Options{MaxConnections: args.numberFlag("max-connections", 1, math.MaxInt32), Logger: logger},
	}
	if err := args.end(); err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	// Stopping is bounded, so a second signal need not cut it short.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	return runDaemon(c.Context, settings, logger)
}

func runDaemon(ctx context.Context, settings daemonSettings, logger *slog.Logger) error {
	if err := settings.socket.Check(); err != nil {
		return err
	}
	m, err := shard.Open(ctx, settings.data, settings.shard)
	if errors.Is(err, context.Canceled) {
		logger.Info("stopped before recovery was done")
		return nil
	} else if err != nil {
		return err
	}
	defer func() {
		if err := m.Close(); err != nil {
			logger.Warn("stopped", "problem", err)
		} else {
			logger.Info("stopped")
		}
	}()
	listener, err := settings.socket.Listen()
	if err != nil {
		return err
	}
	logger.Info("serving", "socket", settings.socket.Path, "version", release)
	return server.New(m, settings.server).Serve(ctx, listener)
}
