// Package persist keeps a map on disk: its log, its snapshots, the lock on its
// directory, and recovery. What the entries and parts mean is up to the caller.
//
// A directory holds one snapshot, and an unbroken chain of logs from the same
// number on:
//
//	snapshot-0000000007   all that the logs before 7 held
//	log-0000000007/       sealed: its last frame names log 8
//	log-0000000008/       being written
//	log-0000000009/       a spare, made ahead so that rotating is quick
//
// Every file vouches for the next, so none can go missing unnoticed. Whatever
// is made gets a .tmp name until it is whole and synced.
//
// An open [Log] knows which files it should have. It can watch and scrub them, and
// whatever is lost or damaged is healed by the next snapshot. It can also keep an
// archive of them on another disk. One scanner reads all of these.
//
// It is a part of the database's machinery. Programs want package shard.
package persist
