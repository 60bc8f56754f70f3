// Package configrecovery lets the plugins and the commands reach parts of package gatewayconfig that are
// not exported.
package configrecovery

// Fault is in a file that the configuration names under Key.
type Fault struct{ Key, Message string }

// StartingWithout is what a plugin logs of each Fault.
const StartingWithout = "starting without a file that the configuration names; repair it and reload"

// Participating is set by package gatewayconfig. It is ParseParticipating for a plugin that must start although
// files that its section names have gone bad. Without an error, config is a *gatewayconfig.Participating.
var Participating func(section []byte, dir string) (config any, faults []Fault, err error)

// Controlling is the same for ParseControlling. Without an error, config is a *gatewayconfig.Controlling.
var Controlling func(section []byte, dir string) (config any, faults []Fault, err error)

// Reload is set by package gatewayconfig. It is ParseParticipating or ParseControlling, by the plugin's name, and keeps
// what that plugin's next start needs if the directory file has gone bad by then.
var Reload func(plugin string, section []byte, dir string) (config any, err error)

// Elsewhere is set by package gatewayconfig. It is LoadAny for a command that needs none of the files and environment
// variables that the configuration names. Without an error, config is a *gatewayconfig.Config.
var Elsewhere func(file string) (config any, err error)

// DirectoryPath is set by package gatewayconfig. It returns the directory file that a configuration names, even if that
// file is missing or either file has mistakes. If it finds none, it returns "" and the configuration's mistakes, if any.
var DirectoryPath func(file string) (path string, err error)

// WithDirectory is set by package gatewayconfig. It is [Elsewhere] with other bytes in place of the directory file.
var WithDirectory func(file string, data []byte) (config any, err error)

// DirectoryOf is set by package gatewayconfig. It takes a *gatewayconfig.Config, and returns nil if that names no
// directory file.
var DirectoryOf func(config any) *Directory

// Directory is a directory file as it was loaded.
type Directory struct {
	// Path is absolute.
	Path string
	// Rows has the row of each of the file's users, as a spreadsheet counts. Those users are the last len(Rows) of the
	// participating plugin's Users, in this order.
	Rows []int
	// Group returns the ID that one item would stand for in that user's cell of groups, and whether the group exists.
	Group func(item, userID string) (id string, exists bool, err error)
}

// Notes is set by package gatewayconfig. It takes a *gatewayconfig.Config, and returns what is valid but doubtful in the
// text of its files. configcheck.Notes has these and all other notes.
var Notes func(config any) []string

// Column is set by package gatewayconfig. It says what a header of a directory file means.
var Column func(header string) ColumnInfo

// ColumnInfo describes a column of a directory file.
type ColumnInfo struct {
	// Key is the same for every spelling of a header, also for a column that is ignored.
	Key string
	// Typed means that the column holds a number or a truth value.
	Typed bool
	// OfGroup means that the column is for the rows that describe groups.
	OfGroup bool
}

// NearMiss is set by package gatewayconfig. It returns the index of a word that is one slip of the keyboard away from
// this one and has the same digits, or -1. All are in lower case.
var NearMiss func(word string, words []string) int
