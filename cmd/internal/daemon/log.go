package daemon

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"example.com/auxdb/cmd/internal/exit"
)

// A Log is the daemon's log, on standard error. It holds nobody up: see [spool].
type Log struct {
	*slog.Logger
	spool  *spool
	isJSON bool
}

// NewLog takes the name of a level, and "text" or "json". It makes do with info
// and text, so that a bad name can itself be logged.
func NewLog(level, format string) *Log {
	l := &Log{isJSON: format == "json"}
	direct := l.loggerOn(os.Stderr, slog.LevelError)
	l.spool = startSpool(os.Stderr, func(lines uint64) {
		direct.Error("lines of the log were dropped, since standard error did not take them", "lines", lines)
	})
	l.Logger = l.loggerOn(l.spool, logLevels[level])
	return l
}

func (l *Log) loggerOn(out io.Writer, level slog.Level) *slog.Logger {
	if l.isJSON {
		return slog.New(slog.NewJSONHandler(out, &slog.HandlerOptions{Level: level, ReplaceAttr: fitForJSON}))
	}
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: level}))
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

// Close logs the error that ends the daemon, if any. It returns one with the same
// exit status that leaves main nothing to print, since main would wait for ever
// on a full pipe, and would spoil a log of JSON.
func (l *Log) Close(err error) error {
	defer l.spool.flush()
	if err == nil {
		return nil
	}
	status, message := exit.Outcome(err)
	if l.isJSON {
		l.Error("cannot serve", "cause", message, "exit_status", status)
	} else {
		fmt.Fprintln(l.spool, "auxdb:", message)
	}
	return exit.Silently(status)
}
