package persist

import (
	"errors"
	"fmt"

	"example.com/auxdb/persist/internal/archive"
	"example.com/auxdb/persist/internal/layout"
)

// Reasons, other than damage and I/O errors, why a directory cannot be used.
var (
	ErrLocked      = layout.ErrLocked
	ErrNewerFormat = errors.New("written by a newer auxdb")
	ErrNotEmpty    = errors.New("not empty")
	ErrNoMap       = errors.New("holds no auxdb data")

	ErrArchiveMismatch = archive.ErrMismatch
	ErrNotArchived     = errors.New("is not within the history of archive")
)

// ErrLost says that a [Log] was closed while its directory lacked part of the map.
var ErrLost = errors.New("the data directory does not hold every acknowledged write")

// A CorruptError says that a file was read, and is not what was written. An I/O
// error is never one.
type CorruptError struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	Reason string `json:"reason"`

	nextStep string
}

func (e *CorruptError) Error() string {
	text := fmt.Sprintf("%s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
	if e.nextStep == "" {
		return text
	}
	return text + "; " + e.nextStep
}
