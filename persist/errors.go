package persist

import (
	"errors"
	"fmt"
)

// Reasons, other than damage and I/O errors, why a directory cannot be used.
var (
	ErrLocked      = errors.New("in use by another process or map")
	ErrNewerFormat = errors.New("written by a newer auxdb")
	ErrNotEmpty    = errors.New("not empty")
	ErrNoMap       = errors.New("holds no auxdb data")
)

// A CorruptError says that a file was read, and is not what was written. An I/O
// error is never one.
type CorruptError struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	Reason string `json:"reason"`

	nextStep string
}

func (e *CorruptError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s; %s", e.Path, e.Offset, e.Reason, e.nextStep)
}
