// Reads histories of single registers from standard input, and prints Porcupine's verdict on each. Both are JSON lists.
package main

import (
	"encoding/json"
	"log"
	"math"
	"os"
	"time"

	"github.com/anishathalye/porcupine"
)

const patience = time.Minute

type operation struct {
	Kind string
	// "ok", "failed" if it is known to have had no effect, or "unknown".
	Status             string
	StartedMs, EndedMs float64
	// What was read, or was to be written.
	Value int
	// What a compare-and-set looked for, and whether it found it.
	Expected int
	Swapped  bool
}

var register = porcupine.Model{
	Init: func() any { return 0 },
	Step: func(state, input, _ any) (bool, any) {
		op := input.(operation)
		switch op.Kind {
		case "read":
			return state == op.Value, state
		case "write":
			return true, op.Value
		case "compare-and-set":
			matches := state == op.Expected
			if matches && op.Swapped {
				return true, op.Value
			}
			return matches == op.Swapped || op.Status == "unknown", state
		}
		panic("no such operation: " + op.Kind)
	},
}

func check(history []operation) porcupine.CheckResult {
	var operations []porcupine.Operation
	for _, op := range history {
		returned := int64(op.EndedMs * 1e6)
		if op.Status != "ok" {
			if op.Status == "failed" || !(op.Kind == "write" || op.Swapped) {
				continue
			}
			// A write in doubt stays open: it may take effect at any later time, or after everything else.
			returned = math.MaxInt64
		}
		operations = append(operations, porcupine.Operation{Input: op, Call: int64(op.StartedMs * 1e6), Return: returned})
	}
	return porcupine.CheckOperationsTimeout(register, operations, patience)
}

func main() {
	var histories [][]operation
	if err := json.NewDecoder(os.Stdin).Decode(&histories); err != nil {
		log.Fatal(err)
	}
	verdicts := make([]porcupine.CheckResult, len(histories))
	for i, history := range histories {
		verdicts[i] = check(history)
	}
	if err := json.NewEncoder(os.Stdout).Encode(verdicts); err != nil {
		log.Fatal(err)
	}
}
