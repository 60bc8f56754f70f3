package gatewayconfig

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
)

// snapshotMark begins the last line of a section that carries its directory file. To YAML the line is a comment.
//
// The host checks the file once and hands those bytes to both plugins, at a start, a reload and a restart after a
// crash. So the two never hold different versions, and neither depends on the file's state at that moment.
const snapshotMark = "\n#directory-snapshot-1 "

// snapshot is a directory file, and what the YAML of the plugins that share it says of groups.
type snapshot struct {
	Participating, Controlling []description

	data []byte
}

// withSnapshot appends the mark, the descriptions and the file, the last two in base64.
func withSnapshot(section Section, f *directoryFile) Section {
	groups, _ := json.Marshal(snapshot{Participating: f.groups.ofUsers, Controlling: f.groups.ofCalls}) // Plain values cannot fail.
	encoding := base64.StdEncoding
	section = slices.Grow(section, len(snapshotMark)+encoding.EncodedLen(len(groups))+encoding.EncodedLen(len(f.data))+2)
	section = encoding.AppendEncode(append(section, snapshotMark...), groups)
	return append(encoding.AppendEncode(append(section, ' '), f.data), '\n')
}

// cutSnapshot returns the section's YAML, and its snapshot or nil.
func cutSnapshot(section []byte) ([]byte, *snapshot, error) {
	text, line, found := bytes.Cut(section, []byte(snapshotMark))
	if !found {
		return section, nil, nil
	}
	line, rest, _ := bytes.Cut(line, []byte("\n"))
	groups, data, _ := bytes.Cut(line, []byte(" "))
	groups, errGroups := base64.StdEncoding.AppendDecode(nil, groups)
	s := new(snapshot)
	var errData error
	s.data, errData = base64.StdEncoding.AppendDecode(nil, data)
	if errors.Join(errGroups, errData, json.Unmarshal(groups, s)) != nil {
		return nil, nil, errors.New("the copy of the directory file at the end of the section is damaged; pass the section on unchanged")
	}
	return slices.Concat(text, []byte("\n"), rest), s, nil
}
