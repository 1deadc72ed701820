package scenario

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// drivers prepare each client's driver, and return its command line but for the socket.
var drivers = map[string]func(*testing.T) []string{
	"C":      cDriver,
	"Go":     goDriver,
	"Python": pythonDriver,
}

const driverArgument = "drive"

// TestMain makes the test binary its own Go driver.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == driverArgument {
		drive(os.Args[2])
		return
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	m.Run()
}

func goDriver(t *testing.T) []string {
	self, err := os.Executable()
	must(t, err)
	return []string{self, driverArgument}
}

func pythonDriver(t *testing.T) []string {
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	// Asked once, since python3 may be a wrapper that is slow to start.
	python, err := exec.Command("python3", "-c", "import sys; print(sys.executable, end='')").Output()
	must(t, err)
	return []string{"env", "PYTHONPATH=../../python", string(python), "-B", "-X", "dev", "../../python/tests/driver.py"}
}

func cDriver(t *testing.T) []string {
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("cc is not installed")
	}
	sources, err := filepath.Glob("../../c/*.c")
	must(t, err)
	driver := filepath.Join(t.TempDir(), "driver")
	compile := exec.Command("cc", append(sources, "../../c/test/testdata/driver.c", "-I../../c", "-pthread", "-o", driver)...)
	if output, err := compile.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return []string{driver}
}
