package main

import (
	"fmt"
	"math"
	"net"
	"strconv"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:  "serve",
		Usage: "run the daemon",
		Description: describe("Creates the data directory if need be, recovers it, and serves it on the socket.\n"+
			"On SIGTERM or SIGINT it answers what it has accepted, and exits 0.",
			"auxdb serve --data /var/lib/auxdb --socket /run/auxdb/auxdb.sock",
			"auxdb serve --max-memory 8GiB --metrics 127.0.0.1:9464 --log-format json"),
		Flags: []cli.Flag{
			dataFlag(), socketFlag(),
			&cli.StringFlag{Name: "socket-group", EnvVars: []string{"AUXDB_SOCKET_GROUP"}, Usage: "give the socket to `GROUP`, a name or a number"},
			&cli.StringFlag{Name: "socket-mode", EnvVars: []string{"AUXDB_SOCKET_MODE"}, Usage: "the socket's permissions, in `OCTAL`", DefaultText: "0600, or 0660 with a group"},
			&cli.StringFlag{Name: "max-connections", EnvVars: []string{"AUXDB_MAX_CONNECTIONS"}, Usage: "serve at most `N` connections", Value: strconv.Itoa(server.DefaultMaxConnections)},
			&cli.StringFlag{Name: "max-containers", EnvVars: []string{"AUXDB_MAX_CONTAINERS"}, Usage: "hold at most `N` containers", Value: strconv.Itoa(shard.DefaultMaxContainers)},
			&cli.StringFlag{Name: "max-memory", EnvVars: []string{"AUXDB_MAX_MEMORY"}, Usage: "refuse adds while the records take `SIZE`, such as 8GiB", Value: "0", DefaultText: "no limit"},
			&cli.StringFlag{Name: "snapshot-log-size", EnvVars: []string{"AUXDB_SNAPSHOT_LOG_SIZE"}, Usage: "take no snapshot unasked before the log has grown by `SIZE`", Value: humanize.IBytes(shard.DefaultSnapshotLogBytes)},
			&cli.StringFlag{Name: "metrics", EnvVars: []string{"AUXDB_METRICS"}, Usage: "serve /metrics, /livez and /readyz over HTTP on `HOST:PORT`", DefaultText: "off"},
			&cli.StringFlag{Name: "log-format", EnvVars: []string{"AUXDB_LOG_FORMAT"}, Usage: "log to standard error in `FORMAT`: text or json", Value: "text"},
			&cli.StringFlag{Name: "log-level", EnvVars: []string{"AUXDB_LOG_LEVEL"}, Usage: "log from `LEVEL` up: debug, info, warn or error", Value: "info"},
		},
		Action: serve,
	}
}

type daemonSettings struct {
	data    string
	metrics string // an address, or empty for none
	socket  server.Socket
	shard   shard.Options
	server  server.Options
}

func serve(c *cli.Context) error {
	args := argumentsOf(c)
	log := newDaemonLog(args)
	settings := daemonSettings{
		data:    c.String("data"),
		metrics: metricsAddress(args),
		socket:  server.Socket{Path: c.String("socket"), Group: c.String("socket-group"), Mode: args.modeFlag("socket-mode")},
		shard: shard.Options{
			MaxContainers:    args.numberFlag("max-containers", 1, math.MaxInt32),
			MaxMemoryBytes:   args.sizeFlag("max-memory"),
			SnapshotLogBytes: args.sizeFlag("snapshot-log-size"),
			Logger:           log.Logger,
		},
		server: server.Options{MaxConnections: args.numberFlag("max-connections", 1, math.MaxInt32), Logger: log.Logger},
	}
	if err := args.end(); err != nil {
		return log.fatal(err)
	}
	prepareProcess(settings, log.Logger)
	return log.fatal(runDaemon(c.Context, settings, log.Logger))
}

func metricsAddress(args *arguments) string {
	address := args.c.String("metrics")
	_, port, _ := net.SplitHostPort(address) // an error leaves no port
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && address != "" {
		args.fail(fmt.Errorf("bad --metrics %q: expected HOST:PORT, such as 127.0.0.1:9464", address))
	}
	return address
}
