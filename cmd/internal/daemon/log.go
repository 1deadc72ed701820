package daemon

import (
	"log/slog"
	"os"

	"example.com/auxdb/cmd/internal/exit"
)

// A Log is the daemon's log, on standard error.
type Log struct {
	*slog.Logger
	isJSON bool
}

// NewLog takes the name of a level, and "text" or "json". It makes do with info
// and text, so that a bad name can itself be logged.
func NewLog(level, format string) Log {
	options := &slog.HandlerOptions{Level: logLevels[level]}
	if format != "json" {
		return Log{Logger: slog.New(slog.NewTextHandler(os.Stderr, options))}
	}
	options.ReplaceAttr = fitForJSON
	return Log{slog.New(slog.NewJSONHandler(os.Stderr, options)), true}
}

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}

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

// Fatal keeps a JSON log all JSON: it logs the error that ends the daemon, and
// returns one with the same exit status that leaves main nothing to print.
func (l Log) Fatal(err error) error {
	if err == nil || !l.isJSON {
		return err
	}
	status, message := exit.Outcome(err)
	l.Error("cannot serve", "cause", message, "exit_status", status)
	return exit.Silently(status)
}
