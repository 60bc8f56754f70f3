//go:build !amd64

package sakke

func mul(x, y element) element { return mulInGo(x, y) }
