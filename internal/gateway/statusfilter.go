package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// Filter says what a status has been narrowed to.
type Filter struct {
	User  statusquery.Term `json:"user,omitzero"`
	Group statusquery.Term `json:"group,omitzero"`
	// Rows counts those that match, in all tables.
	Rows int `json:"rows"`
}

func queryIn(values url.Values) statusquery.Query {
	return statusquery.Query{
		User:  statusquery.Term{Typed: strings.TrimSpace(values.Get("user"))},
		Group: statusquery.Term{Typed: strings.TrimSpace(values.Get("group"))},
		Brief: values.Has("brief"),
	}
}

func valuesOf(q statusquery.Query) url.Values {
	values := url.Values{}
	if q.User.IsSet() {
		values.Set("user", q.User.Typed)
	}
	if q.Group.IsSet() {
		values.Set("group", q.Group.Typed)
	}
	if q.Brief {
		values.Set("brief", "1")
	}
	return values
}

// filteredStatus asks twice, since only one plugin may know the ID that a name stands for.
func (g *Gateway) filteredStatus(ctx context.Context, q statusquery.Query) ([]PluginStatus, *Filter) {
	question, filtersItself, silent := q, map[string]bool{}, map[string]PluginStatus{}
	question.Resolve = true
	for _, p := range askPlugins(question.Attach(ctx), g.host, g.pluginStatus) {
		var answer statusquery.Answer
		if p.Problem != "" {
			silent[p.Name] = p
		} else if json.Unmarshal(p.Status, &answer) == nil && answer.Resolved != nil {
			filtersItself[p.Name] = true
			q.User.Add(answer.Resolved.User.IDs...)
			q.Group.Add(answer.Resolved.Group.IDs...)
		}
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), pluginWait) // A plugin that hangs has used up the first.
	defer cancel()
	plugins := askPlugins(q.Attach(ctx), g.host, func(ctx context.Context, p host.PluginStats) PluginStatus {
		if status, found := silent[p.Name]; found {
			return status
		}
		status := g.pluginStatus(ctx, p)
		if !filtersItself[p.Name] {
			status.Status = filterTables(status.Status, q)
		}
		return status
	})
	filter := &Filter{User: q.User, Group: q.Group}
	for _, p := range plugins {
		for _, m := range members(p.Status) {
			filter.Rows += len(m.rows())
		}
	}
	return plugins, filter
}

// rows is nil unless the member is a table.
func (m member) rows() (rows []json.RawMessage) {
	if json.Unmarshal(m.value, &rows) != nil || len(rows) == 0 || members(rows[0]) == nil {
		return nil
	}
	return rows
}

// filterTables narrows the status of a plugin that knows nothing of filters, to the rows in which some cell matches.
func filterTables(status json.RawMessage, q statusquery.Query) json.RawMessage {
	var kept [][]byte
	for _, m := range members(status) {
		if rows := m.rows(); rows != nil {
			m.value, _ = json.Marshal(statusquery.Keep(rows, func(row json.RawMessage) bool { // They have just been read.
				var cells []string
				for _, m := range members(row) {
					cells = append(cells, strings.Split(cell(m.value), ", ")...)
				}
				return q.User.Matches(cells...) && q.Group.Matches(cells...)
			}))
		}
		name, _ := json.Marshal(m.name) // A string cannot fail.
		kept = append(kept, slices.Concat(name, []byte(":"), m.value))
	}
	if kept == nil {
		return status
	}
	return slices.Concat([]byte("{"), bytes.Join(kept, []byte(",")), []byte("}"))
}

// text says what the filter has been taken to mean, or that nothing matches.
func (f *Filter) text(plugins []PluginStatus) string {
	var asked, unknown []string
	for i, term := range []statusquery.Term{f.User, f.Group} {
		what := [...]string{"user", "group"}[i]
		switch n := len(term.IDs); {
		case !term.IsSet():
		case n == 0:
			asked, unknown = append(asked, fmt.Sprintf("%s %q", what, term.Typed)), append(unknown, what)
		case n <= 3:
			asked = append(asked, what+" "+strings.Join(term.IDs, " or "))
		default:
			asked = append(asked, fmt.Sprintf("%d %ss like %q", n, what, term.Typed))
		}
	}
	text := "Only what concerns " + strings.Join(asked, " and ") + "."
	if f.Rows == 0 {
		text = "Nothing matches " + strings.Join(asked, " and ") + "."
	}
	if slices.ContainsFunc(plugins, func(p PluginStatus) bool { return p.Problem != "" }) {
		return printable(text + " A plugin gave no status, so there may be more.")
	}
	for _, what := range unknown {
		text += " No configured " + what + " has that ID or name."
	}
	return printable(text)
}
