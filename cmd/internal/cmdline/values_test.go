package cmdline

import (
	"testing"
	"time"
)

func checkParser[T comparable](t *testing.T, parse func(string) (T, bool), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, ok := parse(text); !ok || got != want {
			t.Errorf("%q: got %v, %t; want %v", text, got, ok, want)
		}
	}
	for _, text := range bad {
		if got, ok := parse(text); ok {
			t.Errorf("%q passes for %v", text, got)
		}
	}
}

func TestASizeMeansWhatItSays(t *testing.T) {
	checkParser(t, parseSize, map[string]int64{
		"0": 0, "0GiB": 0, "0.0G": 0, "010": 10, "12b": 12, "16 MiB": 16 << 20, "8gb": 8e9, "2Ki": 2048, "1.5GiB": 3 << 29, ".5k": 500, "0.1KiB": 102,
		"1,073,741,824": 1 << 30, "9223372036854775807": 1<<63 - 1,
	}, "", "1,5GiB", "1,500GiB", "1,500", ",5", "1,00,000", "0.5", "1.5", "1.000", "1.5B", "0.0001kB", "1.2.3M", ".G", "-1", "1e9", "0x10", "1 000", "8EiB", "8 gigs", "GiB")
}

func TestADurationMeansWhatItSays(t *testing.T) {
	checkParser(t, parseDuration, map[string]time.Duration{
		"0": 0, "0d": 0, "1.5h": 90 * time.Minute, "7d": 168 * time.Hour, "1d12h": 36 * time.Hour,
	}, "", "5", "0.5", "1,5h", "0.1ns", "d", "1.5d", "1d5", "1d-1h", "-1d", "1d1d", "106752d", "106751d24h", "99999999999999999999d")
}

func TestATimeIsRFC3339OrADurationAgo(t *testing.T) {
	now := time.Date(2026, 12, 20, 14, 5, 0, 0, time.UTC)
	ago := func(text string) (time.Duration, bool) {
		at, ok := parseTime(text, now)
		return now.Sub(at), ok
	}
	checkParser(t, ago, map[string]time.Duration{
		"10m": 10 * time.Minute, "2d": 48 * time.Hour, "0s": 0,
		"2026-12-20T14:04:59.999999999Z": 1, "2026-12-20t14:04:00z": time.Minute, "2026-12-20 15:04:00+01:00": time.Minute,
	}, "", "10", "-10m", "yesterday", "2026-12-20", "2026-12-20T14:04:00", "0001-01-01T00:00:00Z")
}
