package calltest

// Prack acknowledges the latest response to the dialog's INVITE, which must be a reliable
// provisional one. Later requests go in the early dialog.
func (d *Dialog) Prack(m Message) *Transaction {
	responses := d.Responses()
	early := responses[len(responses)-1]
	d.to, d.target = early.Header("To"), early.Contact()
	m.Headers = append(m.Headers, "RAck: "+early.Header("RSeq")+" "+early.Header("CSeq"))
	return d.Send("PRACK", m)
}
