// Package sweep is the rules of sweeps. It has no goroutines, clock or I/O.
//
// A sweep is a [Share] on each of its containers, and nothing else is stored. A
// share knows which of its container's records are owed. It changes only through
// the log, by steps that are deterministic and never refuse.
//
// A [Dispatcher] sees the whole. It derives that from the shares, makes each
// decision that needs a clock, a limit or a search, and has its [Host] log the
// decision as a step for all shares.
//
// Writes go on between a decision and its step. So a step names files, not
// records, and each share hands over what it owes of them when the step arrives.
// One log entry is one instant on all containers, so a page has whole files.
package sweep
