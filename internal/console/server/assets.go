package server

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// mediaTypes is our own list, since the system's varies and a browser refuses a
// module of the wrong type. Files of other kinds are not served.
var mediaTypes = map[string]string{
	".html":        "text/html; charset=utf-8",
	".js":          "text/javascript; charset=utf-8",
	".css":         "text/css; charset=utf-8",
	".svg":         "image/svg+xml",
	".png":         "image/png",
	".ico":         "image/x-icon",
	".woff2":       "font/woff2",
	".wav":         "audio/wav",
	".webmanifest": "application/manifest+json",
}

// assets serves the console at the root and the SDK under sdk/. The console is
// also under console/, from where its modules reach ../sdk as they do on disk,
// whatever the path prefix.
type assets struct {
	files  fs.FS
	byPath map[string]asset
}

type asset struct{ file, mediaType, etag string }

func loadAssets(files fs.FS) (assets, error) {
	a := assets{files, map[string]asset{}}
	return a, fs.WalkDir(files, ".", func(file string, entry fs.DirEntry, err error) error {
		mediaType, served := mediaTypes[path.Ext(file)]
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == "test":
			return fs.SkipDir
		case entry.IsDir() || !served:
			return nil
		}
		data, err := fs.ReadFile(files, file)
		sum := sha256.Sum256(data)
		a.byPath[file] = asset{file, mediaType, fmt.Sprintf(`"%x"`, sum[:12])}
		a.byPath[strings.TrimPrefix(file, "console/")] = a.byPath[file]
		return err
	})
}

func (a assets) serve(w http.ResponseWriter, r *http.Request, name string) {
	if name == "" {
		name = "index.html"
	}
	found, ok := a.byPath[name]
	if !ok {
		refuse(w, http.StatusNotFound, protocol.CodeBadRequest, "there is no such file")
		return
	}
	h := w.Header()
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		h.Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, protocol.CodeBadRequest, "this path takes only GET and HEAD")
		return
	}
	file, err := a.files.Open(found.file)
	if err != nil {
		writeError(w, protocol.AsError(err))
		return
	}
	defer file.Close()
	h.Set("Content-Type", found.mediaType)
	// Asking every time keeps the modules of two releases from being mixed.
	h.Set("Cache-Control", "no-cache")
	h.Set("ETag", found.etag)
	if strings.HasPrefix(name, "sdk/") { // Any page may load the code; the API checks origins.
		h.Set("Access-Control-Allow-Origin", "*")
	}
	http.ServeContent(w, r, "", time.Time{}, file.(io.ReadSeeker))
}
