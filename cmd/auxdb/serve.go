package main

import (
	"strconv"
	"time"

	"github.com/dustin/go-humanize"

	"example.com/auxdb/cmd/internal/cmdline"
	"example.com/auxdb/cmd/internal/daemon"
	"example.com/auxdb/shard"
	"example.com/auxdb/shard/server"
)

var serveCommand = cmdline.Command{
	Name:  "serve",
	Usage: "run the daemon",
	Help: "Recovers the map in the data directory, and serves it on the socket. If there is none\n" +
		"it creates one, with a warning. On SIGTERM or SIGINT it answers what it has accepted,\n" +
		"and exits 0; or 3, if the directory has lost the map. SIGHUP is ignored.",
	Examples: []string{
		"auxdb serve --data /var/lib/auxdb --socket /run/auxdb/auxdb.sock",
		"auxdb serve --no-create --archive /mnt/other/auxdb --archive-keep 30d",
		"auxdb serve --max-memory 8GiB --metrics 127.0.0.1:9464 --log-format json",
	},
	Flags: []cmdline.Flag{
		cmdline.Data, cmdline.Socket,
		{Name: "no-create", FromEnv: true, Switch: true, Usage: "exit 3 if the data directory holds no map, as when its disk is not mounted"},
		{Name: "archive", FromEnv: true, NotEmpty: true, Usage: "keep a second copy in `DIR`, which must exist, on another disk"},
		{Name: "archive-keep", FromEnv: true, Usage: "keep the archive's history for `DURATION`", Value: shard.DefaultArchiveKeep.String(), DefaultText: "7d"},
		{Name: "scrub-interval", FromEnv: true, Usage: "read all files back and mend them every `DURATION`; 0 is never", Value: shard.DefaultScrubInterval.String(), DefaultText: "24h"},
		{Name: "socket-group", FromEnv: true, Usage: "give the socket to `GROUP`, a name or a number", DefaultText: "none"},
		{Name: "socket-mode", FromEnv: true, Usage: "the socket's permissions, in `OCTAL`", DefaultText: "0600, or 0660 with a group"},
		{Name: "max-connections", FromEnv: true, Usage: "serve at most `N` connections", Value: strconv.Itoa(server.DefaultMaxConnections)},
		{Name: "max-containers", FromEnv: true, Usage: "hold at most `N` containers", Value: strconv.Itoa(shard.DefaultMaxContainers)},
		{Name: "max-memory", FromEnv: true, Usage: "refuse adds while the records take `SIZE`, such as 8GiB", Value: "0", DefaultText: "no limit"},
		{Name: "snapshot-log-size", FromEnv: true, Usage: "take no snapshot unasked before the log has grown by `SIZE`", Value: humanize.IBytes(shard.DefaultSnapshotLogBytes)},
		{Name: "metrics", FromEnv: true, Usage: "serve /metrics, /livez and /readyz over HTTP on `HOST:PORT`", DefaultText: "off"},
		{Name: "log-format", FromEnv: true, Usage: "log to standard error in `FORMAT`: text or json", Value: "text"},
		{Name: "log-level", FromEnv: true, Usage: "log from `LEVEL` up: debug, info, warn or error", Value: "info"},
	},
	Run: func(c *cmdline.Call) error {
		log := daemon.NewLog(c.ChoiceFlag("log-level", "debug", "info", "warn", "error"), c.ChoiceFlag("log-format", "text", "json"))
		settings := daemon.Settings{
			Release: release,
			Data:    c.Flag("data"),
			Metrics: c.AddressFlag("metrics"),
			Socket:  server.Socket{Path: c.Flag("socket"), Group: c.Flag("socket-group"), Mode: c.ModeFlag("socket-mode")},
			Shard: shard.Options{
				MaxContainers:    c.CountFlag("max-containers"),
				MaxMemoryBytes:   c.SizeFlag("max-memory"),
				SnapshotLogBytes: c.SizeFlag("snapshot-log-size"),
				NoCreate:         c.Switch("no-create"),
				ScrubInterval:    c.DurationFlag("scrub-interval", 0, "a duration such as 12h or 7d, or 0 for never"),
				Archive:          c.Flag("archive"),
				ArchiveKeep:      c.DurationFlag("archive-keep", time.Millisecond, "a duration above 0, such as 36h or 30d"),
			},
			Server: server.Options{MaxConnections: c.CountFlag("max-connections")},
		}
		c.Require(c.IsSet("archive") || !c.IsSet("archive-keep"), "--archive-keep needs --archive DIR")
		return log.Close(c.Do(func() error { return daemon.Run(c.Context, settings, log) }))
	},
}
