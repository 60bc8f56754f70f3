package packaging_test

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	rulesFile     = "../../packaging/alerts.yaml"
	scenariosFile = "testdata/alerts_test.yaml"
)

type rule struct {
	Alert, Expr         string
	Labels, Annotations map[string]string
}

func readRules(t *testing.T) (rules []rule) {
	var file struct{ Groups []struct{ Rules []rule } }
	require.NoError(t, yaml.Unmarshal([]byte(read(t, rulesFile)), &file))
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	require.NotEmpty(t, rules)
	return rules
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	run(t, "promtool", "check", "rules", "--lint-fatal", rulesFile)
	run(t, "promtool", "test", "rules", scenariosFile)
	scenarios := read(t, scenariosFile)
	for _, r := range readRules(t) {
		assert.True(t, strings.Contains(scenarios, `"`+r.Alert+`"`), "%s fires in no scenario", r.Alert)
		assert.Contains(t, []string{"critical", "warning"}, r.Labels["severity"], r.Alert)
		assert.NotEmpty(t, r.Annotations["summary"], r.Alert)
		assert.NotEmpty(t, r.Annotations["remedy"], r.Alert)
	}
}

// served holds the values of each label of each metric.
type served map[string]map[string][]string

func scrape(t *testing.T, p *rig.Process) served {
	_, text := p.Get("/metrics")
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	require.NoError(t, err)
	all := served{}
	for name, family := range families {
		all[name] = map[string][]string{}
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				all[name][label.GetName()] = append(all[name][label.GetName()], label.GetValue())
			}
		}
	}
	return all
}

var (
	selector = regexp.MustCompile(`\b((?:mcptt|process)_\w+)(?:\{([^}]*)\})?`)
	matcher  = regexp.MustCompile(`(\w+)=~?"([^"]*)"`)
	labelUse = regexp.MustCompile(`\$labels\.(\w+)|(?:without|by|on) \(([^)]*)\)`)
)

// lacks lists what a rule names and the gateway does not serve. Prometheus adds job and instance.
func (s served) lacks(r rule) (missing []string) {
	labels := []string{"instance"}
	for _, selected := range selector.FindAllStringSubmatch(r.Expr, -1) {
		metric, ok := s[selected[1]]
		if !ok {
			return append(missing, selected[1])
		}
		labels = slices.AppendSeq(labels, maps.Keys(metric))
		for _, m := range matcher.FindAllStringSubmatch(selected[2], -1) {
			for value := range strings.SplitSeq(m[2], "|") {
				if m[1] != "job" && !slices.Contains(metric[m[1]], value) && (value != "" || metric[m[1]] == nil) {
					missing = append(missing, selected[1]+"{"+m[1]+"="+value+"}")
				}
			}
		}
	}
	for _, use := range labelUse.FindAllStringSubmatch(r.Expr+r.Annotations["summary"]+r.Annotations["remedy"], -1) {
		for label := range strings.SplitSeq(use[1]+use[2], ", ") {
			if !slices.Contains(labels, label) {
				missing = append(missing, "the label "+label)
			}
		}
	}
	return missing
}

// Nothing has gone wrong on this gateway: a counter must be there before its first increase.
func TestAlertsNameOnlyWhatAGatewayServes(t *testing.T) {
	t.Parallel()
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "localhost")
	g := rig.Start(t, rig.Hosted(), rig.Set("participating.console.tls", rig.Map{"cert": cert, "key": key}),
		rig.Set("participating.keys.dir", t.TempDir()))
	metrics := scrape(t, g.Process)
	for _, r := range readRules(t) {
		assert.Empty(t, metrics.lacks(r), r.Alert)
	}

	manual := read(t, filepath.Join(rig.Root(t), "docs/operations.md")) + read(t, filepath.Join(rig.Root(t), "docs/records.md"))
	for _, reason := range metrics["mcptt_drops_total"]["reason"] {
		if strings.Contains(read(t, rulesFile), reason) {
			assert.True(t, strings.Contains(manual, reason), "the manual knows no drop %s", reason)
		}
	}
}

func TestARefusedReloadShowsUntilOneIsApplied(t *testing.T) {
	t.Parallel()
	const successful = "mcptt_config_last_reload_successful"
	g := rig.Start(t)
	g.AwaitMetric(1, successful)
	g.Reload(rig.Set("log.level", "loud"))
	g.AwaitMetric(0, successful)
	g.Reload(rig.Set("log.level", "info"))
	g.AwaitMetric(1, successful)
}
