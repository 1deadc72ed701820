package cmdline

import (
	"fmt"
	"slices"
	"strings"
)

// checkRepeats refuses two values for a flag that would drop one, and work with it:
// "--from A --upto B --from C --upto D" is not two ranges. A flag with a default
// is a setting, which a later word may override as the first overrode the default.
//
// words are a command's flags, which have been parsed, and then "--".
func checkRepeats(flags []Flag, words []string) error {
	seen := map[string]string{}
	for ; len(words) > 0 && words[0] != "--"; words = words[1:] {
		name, value, joined := strings.Cut(strings.TrimLeft(words[0], "-"), "=")
		i := slices.IndexFunc(flags, func(f Flag) bool { return f.Name == name })
		if i < 0 || flags[i].Switch {
			continue
		}
		if !joined {
			words = words[1:]
			value = words[0]
		}
		isSetting := flags[i].Value != "" || flags[i].DefaultText != ""
		if earlier, repeated := seen[name]; repeated && earlier != value && !flags[i].List && !isSetting {
			return fmt.Errorf("--%s takes one value, but got %q and %q", name, earlier, value)
		}
		seen[name] = value
	}
	return nil
}
