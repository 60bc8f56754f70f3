package gatewayconfig

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// rules are the tags of a field, read once. On a list, enum, range and format apply to each item.
type rules struct {
	required bool
	// byDefault is nil if there is none.
	byDefault   *yaml.Node
	defaultText string
	enum        []string
	format      string
	low, high   string
}

var noRules = new(rules)

func rulesOf(tag reflect.StructTag) *rules {
	r := &rules{required: tag.Get("required") != "", byDefault: defaultNode(tag), defaultText: tag.Get("default"), format: tag.Get("format")}
	if enum := tag.Get("enum"); enum != "" {
		r.enum = strings.Split(enum, ",")
	}
	r.low, r.high, _ = strings.Cut(tag.Get("range"), ",")
	return r
}

func defaultNode(tag reflect.StructTag) *yaml.Node {
	text, ok := tag.Lookup("default")
	if !ok {
		return nil
	}
	if !strings.HasPrefix(text, "[") {
		return &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	}
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for item := range strings.SplitSeq(strings.Trim(text, "[]"), ", ") {
		list.Content = append(list.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: item})
	}
	return list
}

// text checks a value's enum and format, and returns its usual form. Relative paths start from dir.
func (r *rules) text(text, dir string) (string, error) {
	text, err := matchEnum(strings.TrimSpace(text), r.enum)
	switch {
	case err != nil || r.format == "":
		return text, err
	case text == "":
		return "", errors.New("is empty; give it a value or remove the key")
	}
	return normalise(r.format, text, dir)
}

// set gives a scalar field the value of a text.
func (r *rules) set(v reflect.Value, text, dir string) error {
	text, err := r.text(text, dir)
	if err != nil {
		return err
	}
	if v.Type() == stringType { // Most values are, and this allocates nothing.
		text, err = parseText(text)
		v.SetString(text)
		return err
	}
	parse := scalarParsers[v.Type()]
	value, err := parse(text)
	if err != nil {
		return err
	}
	if r.high != "" {
		least, _ := parse(r.low)
		most, _ := parse(r.high)
		if got := reflect.ValueOf(value).Int(); got < reflect.ValueOf(least).Int() || got > reflect.ValueOf(most).Int() {
			return fmt.Errorf("%s is out of range; use %s to %s", text, r.low, r.high)
		}
	}
	v.Set(reflect.ValueOf(value))
	return nil
}

func matchEnum(text string, choices []string) (string, error) {
	if choices == nil {
		return text, nil
	}
	for _, choice := range choices {
		if strings.EqualFold(choice, text) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("%q is not known; use %s", text, strings.Join(choices, " or "))
}

func parseText(text string) (string, error) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("holds a line break or another control character; write it on one line")
	}
	return text, nil
}
