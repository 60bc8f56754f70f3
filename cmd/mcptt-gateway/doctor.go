package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/doctor"
)

type doctorCommand struct {
	configFile
	JSON    bool          `help:"Print a JSON array, for scripts."`
	Timeout time.Duration `default:"5s" help:"How long to wait for each server."`
}

func init() {
	register("doctor", "Test a configuration against this machine and its network, and give a remedy for each fault.", &doctorCommand{})
}

func (c *doctorCommand) Run() (err error) {
	if c.Timeout <= 0 {
		return errors.New("--timeout must be more than zero, such as 5s")
	}
	if err := c.checkNamed(); err != nil {
		return err
	}
	report := doctor.Run(context.Background(), c.path(), c.Timeout)
	if c.JSON {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	} else {
		_, err = fmt.Print(report)
	}
	if err == nil && report.Count(doctor.Fault) > 0 {
		os.Exit(1) // The report has said it all.
	}
	return err
}
