package gatewayconfig

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// The columns that are read in a way of their own.
const (
	idColumn        = "id"
	nameColumn      = "name"
	groupsColumn    = "groups"
	hashColumn      = "password_hash"
	groupTypeColumn = "group_type"
)

// column is a key of a user or of a group, as a directory file has it.
type column struct {
	key     string
	ofGroup bool
	// index leads to the field of [User] or [Group].
	index []int
	typ   reflect.Type
	rules *rules
}

// knownColumns is keyed by the result of [headerKey].
var knownColumns = sync.OnceValue(func() map[string]*column {
	columns := map[string]*column{}
	var add func(t reflect.Type, prefix string, index []int)
	add = func(t reflect.Type, prefix string, index []int) {
		for _, f := range fieldsOf(t) {
			key, index := prefix+f.key, slices.Concat(index, f.Index)
			if f.Type.Kind() == reflect.Struct && f.Type != secretType {
				add(f.Type, key+".", index)
			} else {
				columns[headerKey(key)] = &column{key: key, index: index, typ: f.Type, rules: f.rules}
			}
		}
	}
	add(reflect.TypeFor[User](), "", nil)
	for _, f := range fieldsOf(reflect.TypeFor[Group]()) {
		if key := "group_" + f.key; f.key == "type" || f.key == "priority" || f.key == "protect" {
			columns[key] = &column{key: key, ofGroup: true, index: f.Index, typ: f.Type, rules: f.rules}
		}
	}
	return columns
})

// headerKey joins a header's words with underscores, whatever stood between them.
func headerKey(header string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(header), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Pd, r) || r == '_' || r == '.'
	}), "_")
}

// readHeader returns the key of each column, or nil for one that is ignored.
func (f *directoryFile) readHeader(headers []string, row int) []*column {
	columns := make([]*column, len(headers))
	var ignored []string
	seen := map[*column]bool{}
	for i, header := range headers {
		c := knownColumns()[headerKey(header)]
		switch {
		case header == "":
		case seen[c]:
			f.fail(cell{row, c.key}, "is there twice; keep one, and put all of a user's values in its cell")
		case c != nil:
			columns[i], seen[c] = c, true
		case headerKey(header) == "password":
			f.fail(cell{row: row}, "the file cannot hold console passwords; remove the column %q, and run `mcptt-gateway user invite --all` "+
				"so that users set their own. If these are the passwords of radios, name the column sip_password", header)
		default:
			if meant := columnMeant(headerKey(header)); meant != "" {
				f.fail(cell{row: row}, "unknown column %q; did you mean %q? If it is a column of your own, give it a name that is less alike", header, meant)
			} else if keys := keysBeside(header); keys != nil {
				f.fail(cell{row: row}, "unknown column %q; use one of %s. If it is a column of your own, give it a name that is less alike", header, strings.Join(keys, ", "))
			} else {
				ignored = append(ignored, fmt.Sprintf("%.40q", header))
			}
		}
	}
	if len(ignored) > 0 {
		if len(ignored) > maxNotes {
			ignored = append(ignored[:maxNotes], "and more")
		}
		f.note(cell{row: row}, "these columns are ignored, since they are no keys of users[]: %s", strings.Join(ignored, ", "))
	}
	return columns
}

// columnMeant returns the key that a header is a slip for, or "". It also takes preempt for rights.preempt.
func columnMeant(header string) string {
	columns := knownColumns()
	if header == "client" { // A site's own word, more often than half of a key.
		return ""
	}
	if c := columns[closest(header, slices.Sorted(maps.Keys(columns)))]; c != nil {
		return c.key
	}
	for _, prefix := range []string{"rights_", "client_", "group_"} {
		if c := columns[prefix+header]; c != nil && header != "type" {
			return c.key
		}
	}
	return ""
}

// keysBeside returns the nested keys that begin as a header does. Were it ignored, a right that it denies would stay
// granted. "Client number" may be a site's own column, so that word counts only with its dot.
func keysBeside(header string) (keys []string) {
	first, _, _ := strings.Cut(headerKey(header), "_")
	if first != "rights" && !strings.HasPrefix(header, "client.") {
		return nil
	}
	for _, c := range knownColumns() {
		if strings.HasPrefix(c.key, first+".") {
			keys = append(keys, c.key)
		}
	}
	slices.Sort(keys)
	return keys
}

var secretSource = regexp.MustCompile(`^\{\s*(file|env)\s*:`)

// set reads a cell that is not empty into its field of a user or a group. It keeps no part of the text, which would
// keep the whole file in memory.
func (c *column) set(owner reflect.Value, text string) error {
	v := owner.FieldByIndex(c.index)
	switch c.typ.Kind() {
	case reflect.Bool:
		yes, known := spreadsheetBools[strings.ToLower(wholeNumber(text))]
		if v.SetBool(yes); !known {
			return fmt.Errorf("%q is neither true nor false; write yes or no, or leave it empty for the default", text)
		}
	case reflect.Int:
		return c.rules.set(v, wholeNumber(text), "")
	case reflect.Struct:
		if text[0] == '{' && secretSource.MatchString(text) {
			return errors.New("cannot name a file or a variable; write the secret itself, or move this user to the YAML file")
		}
		*v.Addr().Interface().(*Secret) = NewSecret(strings.Clone(text))
	case reflect.Slice:
		var items []string
		for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return isSeparator(r) || unicode.IsSpace(r) }) {
			item, err := c.rules.text(strings.Clone(item), "")
			if err != nil {
				return err
			}
			items = append(items, item)
		}
		*v.Addr().Interface().(*[]string) = items
	default:
		return c.rules.set(v, strings.Clone(text), "")
	}
	return nil
}

// isUnticked reports whether a cell is a "no", as a spreadsheet writes in every row of a column of check boxes.
func (c *column) isUnticked(text string) bool {
	yes, known := spreadsheetBools[strings.ToLower(wholeNumber(text))]
	return c.typ.Kind() == reflect.Bool && known && !yes
}

// spreadsheetBools has what people type, and what a spreadsheet saves in its own language.
var spreadsheetBools = func() map[string]bool {
	words := map[string]bool{}
	for value, list := range map[bool]string{
		true: "true yes y on 1 x ✓ ✔ ja oui sí si sì sim wahr vrai verdadero vero verdadeiro waar " +
			"sant sand sann tosi prawda pravda igaz doğru истина",
		false: "false no n off 0 nein nee nej nei non não falsch faux falso onwaar " +
			"falskt falsk usann epätosi fałsz nepravda hamis yanliş yanlış ложь",
	} {
		for word := range strings.FieldsSeq(list) {
			words[word] = value
		}
	}
	return words
}()
