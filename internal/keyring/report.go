package keyring

// Fault is something wrong with a source of keys.
type Fault struct{ Source, Cause string }
