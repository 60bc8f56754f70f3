INVITE sip:part@pf.example.org SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1
From: <sip:ctrl@cf.example.org>;tag=1
To: <sip:part@pf.example.org>
Call-ID: decode-1
CSeq: 1 INVITE
Contact: <sip:call-7@cf.example.org>;isfocus
Content-Type: multipart/mixed;boundary=part

--part
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 192.0.2.7
s=-
c=IN IP4 192.0.2.7
t=0 0
m=audio 4000 RTP/AVP 96
m=application 4002 udp MCPTT
--part
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<session-type>prearranged</session-type>
<mcptt-calling-user-id type="Normal"><mcpttURI>sip:inès@example.org</mcpttURI></mcptt-calling-user-id>
<mcptt-calling-group-id type="Normal"><mcpttURI>sip:harbour@example.org</mcpttURI></mcptt-calling-group-id>
<anyExt><call-from-controlling-function-ind>true</call-from-controlling-function-ind></anyExt>
</mcptt-Params></mcpttinfo>
--part--
