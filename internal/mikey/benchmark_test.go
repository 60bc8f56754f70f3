package mikey

import (
	"syscall"
	"testing"
)

// measure also reports user CPU time, which other work on the machine disturbs less than the clock's.
func measure(b *testing.B, operation func()) {
	cpu := func() float64 {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It cannot fail for this process.
		return float64(usage.Utime.Nano())
	}
	operation()
	b.ReportAllocs()
	start := cpu()
	for b.Loop() {
		operation()
	}
	b.ReportMetric((cpu()-start)/1e6/float64(b.N), "user-ms/op")
}

// BenchmarkOpen parses, verifies and opens a message, which may cost at most 25 ms.
func BenchmarkOpen(b *testing.B) {
	measure(b, func() { must(must(fromAlice(pck().Message)).Open(bobs())) })
}

func BenchmarkVerify(b *testing.B) { measure(b, func() { must(fromAlice(pck().Message)) }) }

func BenchmarkSeal(b *testing.B) {
	measure(b, func() { must(Seal(Sealing{Purpose: PCK, From: alices(), To: bob, Time: noon})) })
}

func BenchmarkIssue(b *testing.B) { measure(b, func() { issue(authority(), alice, noon) }) }

func BenchmarkNewKeySet(b *testing.B) {
	rsk, ssk, pvt := alices().Reveal()
	measure(b, func() { must(NewKeySet(authority().Domain(), alice, alices().Period(), rsk, ssk, pvt)) })
}

func BenchmarkValidate(b *testing.B) {
	measure(b, func() { must(0, authority().Domain().Validate()) })
}
