package scratch

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requireNames(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Fatalf("%s holds %q, want %q", dir, got, want)
	}
}

func TestOnlyAbandonedDirsAreRemoved(t *testing.T) {
	parent, elsewhere := t.TempDir(), t.TempDir()
	live, err := NewDir(parent)
	must(t, err)
	dead, err := NewDir(parent)
	must(t, err)
	must(t, errors.Join(os.WriteFile(dead.Path+"/large", nil, 0o600), dead.lock.Close(),
		os.Mkdir(parent+"/"+dirPrefix+"1", 0o700), // killed before it was locked
		os.Mkdir(parent+"/"+dirPrefix+"notes", 0o700), os.Symlink(elsewhere, parent+"/"+dirPrefix+"2")))
	removeAbandoned(parent)
	requireNames(t, parent, filepath.Base(live.Path), dirPrefix+"notes", dirPrefix+"2")
	requireNames(t, elsewhere)
	must(t, live.Close())
	requireNames(t, parent, dirPrefix+"notes", dirPrefix+"2")
}

func TestANewDirIsNeverTakenForAbandoned(t *testing.T) {
	parent := t.TempDir()
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			for range 100 {
				dir, err := NewDir(parent)
				if err == nil {
					removeAbandoned(parent)
					err = errors.Join(os.WriteFile(dir.Path+"/file", nil, 0o600), dir.Close())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	users.Wait()
}

func TestADraftReplacesAFileOnlyWhenPublished(t *testing.T) {
	for _, create := range []func(string) (*Draft, error){NewDraft, newNamedDraft} {
		for _, want := range []string{"old", "new"} {
			dir := t.TempDir()
			must(t, os.WriteFile(dir+"/file", []byte("old"), 0o600))
			draft, err := create(dir + "/file")
			must(t, err)
			_, err = draft.WriteString("new")
			if must(t, err); want == "new" {
				must(t, draft.Publish())
			}
			must(t, draft.Close())
			requireNames(t, dir, "file")
			if got, err := os.ReadFile(dir + "/file"); string(got) != want {
				t.Errorf("the file holds %q, %v; want %q", got, err, want)
			}
		}
	}
}
