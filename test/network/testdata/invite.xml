<?xml version="1.0" encoding="UTF-8"?>
<!-- The same server invites a member, and waits for them to leave. The user is in the Request-URI alone. -->
<scenario name="invite">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@ims.example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=server
    To: <sip:[service]@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:session-2@[local_ip]:[local_port]>;+g.3gpp.mcptt;isfocus
    P-Asserted-Identity: <sip:alice@example.org>
    Answer-Mode: Auto
    Content-Type: multipart/mixed;boundary="part"
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 0 0 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    m=application [floor_port] udp MCPTT

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>prearranged</session-type>
    <mcptt-request-uri><mcpttURI>sip:fire@example.org</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id><mcpttURI>sip:alice@example.org</mcpttURI></mcptt-calling-user-id>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=server
    To: <sip:[service]@ims.example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
