// Package scenario holds the Go, C and Python clients to one behaviour. It has only
// tests, which run each script in testdata against the real daemon, once through
// each client's driver.
//
// # Scripts
//
// A line is a command for the driver, then " -> " and the answer, which is "ok" if
// left out. In an answer, "..." stands for any text. The runner itself carries out
// the lines that start with "!":
//
//	! kill, ! start, ! freeze, ! thaw    the daemon, by signals
//	! send REQUEST                       as another client; the answer is the reply's first line
//	! fill C N                           adds the files 0:1 to 0:N, each with the cob C:file
//	! spread N                           is a fill of 1 on each of the containers 1 to N
//	! walk C FIRST LAST                  expects those records of fill from the driver's iterator
//	! sleep MS
//	! relay                              comes first, and puts a relay before the daemon for these:
//	! lose VERB                          the next such request runs, but its connection breaks
//	! refuse-binary                      as the first release does
//
// # Drivers
//
// A driver is run with a socket's path. It reads a command a line, answers each with
// one line, and exits 0 at the end of its input. It holds at most one handle, one
// transaction, one iterator and one page. A "-" stands for the default.
//
//	open MS REPEAT                 every timeout is MS; REPEAT is 1 to repeat writes
//	close
//	fid TEXT                       ok PRINTED
//	add C FILE COB
//	del C FILE
//	get C FILE                     ok COB
//	count C                        ok N
//	containers                     ok C=COUNT...
//	drop C                         ok N
//	begin, tx-add C FILE COB, tx-del C FILE, commit, abort
//	iter C FROM UPTO BATCH STRICT
//	iter-map C FROM BATCH STRICT
//	next                           ok C FILE COB, or end
//	start NAME C[,C...] FROM UPTO
//	stop NAME
//	take NAME LIMIT LEASE_MS       ok C FILE COB..., wait, end or abandoned
//	renew LEASE_MS
//	ack [FILE REASON]...           in a reason, _ is a blank and ~ a newline
//	check NAME FILE                ok STATE
//
// A failure is "error KIND MESSAGE". The kind is a refusal's code in lower case, or
// unsent, unknown, garbled or other.
package scenario
