package scenario

import (
	"os"
	"os/exec"
	"testing"
)

// drivers prepare each client's driver, and return its command line but for the socket.
var drivers = map[string]func(*testing.T) []string{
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
	return []string{"env", "PYTHONPATH=../../python", "python3", "-B", "-X", "dev", "../../python/tests/driver.py"}
}
