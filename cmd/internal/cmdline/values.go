package cmdline

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// The libraries drop commas, and round fractions down: "1,5GiB" would be 15 GiB,
// and "0.5" the 0 that means no limit. So a fraction needs a unit, and commas are
// taken only where two or more show that they group thousands.
var (
	sizeForm = regexp.MustCompile(`(?i)^(\d+|\d{1,3}(,\d{3}){2,})\s*[a-z]*\s*$|^\d*\.\d*\s*[kmgtpe]i?b?\s*$`)
	daysForm = regexp.MustCompile(`^(\d+)d(\d.*)?$`)
)

func parseSize(text string) (bytes int64, ok bool) {
	size, err := humanize.ParseBytes(text)
	return int64(size), err == nil && sizeForm.MatchString(text) && size <= math.MaxInt64 && (size > 0 || spellsZero(text))
}

func spellsZero(text string) bool { return !strings.ContainsAny(text, "123456789") }

// parseDuration adds whole days, as in "7d" or "1d12h", to Go's form.
func parseDuration(text string) (duration time.Duration, ok bool) {
	const day = 24 * time.Hour
	if parts := daysForm.FindStringSubmatch(text); parts != nil {
		days, daysErr := strconv.ParseInt(parts[1], 10, 64)
		rest, err := time.ParseDuration(cmp.Or(parts[2], "0"))
		return time.Duration(days)*day + rest, daysErr == nil && err == nil && days <= int64((math.MaxInt64-rest)/day)
	}
	duration, err := time.ParseDuration(text)
	return duration, err == nil && (duration != 0 || spellsZero(text))
}

// parseTime takes RFC 3339, with the space and the lower case that it allows. Go's
// zero time is refused, which would pass for none.
func parseTime(text string, now time.Time) (at time.Time, ok bool) {
	if ago, ok := parseDuration(text); ok {
		return now.Add(-ago), ago >= 0
	}
	at, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(text), " ", "T", 1))
	return at, err == nil && !at.IsZero()
}
