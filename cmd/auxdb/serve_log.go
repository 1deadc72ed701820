package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
)

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

// A daemonLog is the log that --log-format and --log-level ask for.
type daemonLog struct {
	*slog.Logger
	isJSON bool
}

func newDaemonLog(args *arguments) daemonLog {
	format, levelName := args.c.String("log-format"), args.c.String("log-level")
	level, known := logLevels[strings.ToLower(levelName)]
	if !known {
		args.fail(fmt.Errorf("bad --log-level %q: expected debug, info, warn or error", levelName))
	}
	if strings.EqualFold(format, "json") {
		return daemonLog{slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level, ReplaceAttr: fitForJSON})), true}
	}
	if !strings.EqualFold(format, "text") {
		args.fail(fmt.Errorf("bad --log-format %q: expected text or json", format))
	}
	return daemonLog{Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))}
}

// fitForJSON gives durations in seconds, as the metrics do, and quotes sequence
// numbers, which readers of JSON would round.
func fitForJSON(_ []string, attr slog.Attr) slog.Attr {
	switch value := attr.Value; {
	case value.Kind() == slog.KindDuration:
		return slog.Float64(attr.Key, value.Duration().Seconds())
	case value.Kind() == slog.KindUint64 && value.Uint64() > 1<<53:
		return slog.String(attr.Key, value.String())
	}
	return attr
}

// fatal keeps a JSON log all JSON: it logs the error that ends the daemon, and
// returns one with the same exit status that leaves main nothing to print.
func (l daemonLog) fatal(err error) error {
	if err == nil || !l.isJSON {
		return err
	}
	status, message := outcome(err)
	l.Error("cannot serve", "cause", message, "exit_status", status)
	return &statusError{status, errors.New("")}
}
