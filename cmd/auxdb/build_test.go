package main

import (
	"debug/elf"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const modulePath = "example.com/auxdb"

// goTool runs the go command offline, and returns what it prints.
func goTool(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	command := exec.CommandContext(t.Context(), "go", args...)
	command.Dir, command.Stderr = dir, &stderr
	command.Env = slices.Concat(os.Environ(), []string{"CGO_ENABLED=0", "GOPROXY=off", "GOWORK=off"}, env)
	output, err := command.Output()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, stderr.String())
	}
	return string(output)
}

func TestInstallGivesAStaticBinary(t *testing.T) {
	skipUnlessLong(t) // it compiles everything again, without cgo
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has static binaries")
	}
	bin := t.TempDir()
	goTool(t, "../..", []string{"GOBIN=" + bin}, "install", "./cmd/auxdb")
	file, err := elf.Open(filepath.Join(bin, "auxdb"))
	must(t, err)
	defer file.Close()
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_INTERP || segment.Type == elf.PT_DYNAMIC {
			t.Errorf("the binary has a %v segment", segment.Type)
		}
	}
	if output, err := exec.Command(filepath.Join(bin, "auxdb"), "version").Output(); err != nil || !strings.HasPrefix(string(output), "auxdb "+release+" ") {
		t.Errorf("version gave %q, %v", output, err)
	}
}

func TestAnotherModuleCanEmbedTheMap(t *testing.T) {
	skipUnlessLong(t)
	t.Parallel()
	root, err := filepath.Abs("../..")
	must(t, err)
	dir := shortTempDir(t)
	must(t, os.CopyFS(dir, os.DirFS("testdata/build_embedder")))
	// Starting from our own requirements keeps it to what is in the module cache.
	for _, name := range []string{"go.mod", "go.sum"} {
		content, err := os.ReadFile(filepath.Join(root, name))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	goTool(t, dir, nil, "mod", "edit", "-module=embedder", "-require="+modulePath+"@v0.0.0", "-replace="+modulePath+"="+root)
	if got := goTool(t, dir, nil, "run", "."); got != "43:7\n" {
		t.Errorf("the program printed %q", got)
	}
}

func TestLibrariesLinkNothingThatOnlyOperatorsNeed(t *testing.T) {
	t.Parallel()
	storage := []string{modulePath, "github.com/tidwall/", "golang.org/x/sys/", "golang.org/x/sync/"}
	for library, allowed := range map[string][]string{"shard": storage, "shard/server": storage, "proto/client": {modulePath + "/proto"}} {
		linked := goTool(t, "../..", nil, "list", "-deps", "-f", `{{if or (not .Standard) (eq .ImportPath "net/http")}}{{.ImportPath}}{{end}}`, "./"+library)
		for dependency := range strings.FieldsSeq(linked) {
			if !slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(dependency, prefix) }) {
				t.Errorf("%s links %s", library, dependency)
			}
		}
	}
}

// layers lists the packages from the lowest up. One that is not named belongs
// with the nearest that is above it in the tree.
var layers = [][]string{{"proto"}, {"actor/table"}, {"actor", "persist"}, {"shard"}, {"shard/server", "proto/client"}, {"loadtest"}, {"cmd", "docs/examples"}}

func layerOf(t *testing.T, importPath string) (owner string, layer int) {
	for owner = strings.TrimPrefix(importPath, modulePath+"/"); owner != "."; owner = path.Dir(owner) {
		if layer = slices.IndexFunc(layers, func(names []string) bool { return slices.Contains(names, owner) }); layer >= 0 {
			return owner, layer
		}
	}
	t.Fatalf("%s is in no layer", importPath)
	return "", 0
}

func TestPackagesImportOnlyFromLowerLayers(t *testing.T) {
	t.Parallel()
	for line := range strings.Lines(goTool(t, "../..", nil, "list", "-e", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")) {
		packages := strings.Fields(line)
		owner, layer := layerOf(t, packages[0])
		for _, imported := range packages[1:] {
			if !strings.HasPrefix(imported, modulePath+"/") {
				continue
			}
			if otherOwner, otherLayer := layerOf(t, imported); otherOwner != owner && otherLayer >= layer {
				t.Errorf("%s imports %s", packages[0], imported)
			}
		}
	}
}
