<?xml version="1.0" encoding="UTF-8"?>
<!-- A controlling function invites one member to a prearranged group call, and hangs up after the time given with -d. -->
<scenario name="MCPTT group call">
  <send retrans="500"><![CDATA[
    INVITE [participating] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ctrl@cf.example.org>;tag=[pid]-[call_number]
    To: <[participating]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:call-[pid]@[local_ip]:[local_port]>;+g.3gpp.mcptt;isfocus
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    P-Asserted-Identity: <sip:ctrl@cf.example.org>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [speech_port] RTP/AVP 96
    i=speech
    a=rtpmap:96 AMR-WB/16000/1
    a=ptime:20
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=5

    --part
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <session-type>prearranged</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>[user]</mcpttURI></mcptt-request-uri>
    <mcptt-calling-user-id type="Normal"><mcpttURI>[caller]</mcpttURI></mcptt-calling-user-id>
    <mcptt-calling-group-id type="Normal"><mcpttURI>[group]</mcpttURI></mcptt-calling-group-id>
    </mcptt-Params></mcpttinfo>
    --part--
  ]]></send>

  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <!-- Tells the media half of this example where the gateway takes speech and floor control. -->
      <ereg regexp="m=audio ([0-9]+)" search_in="body" check_it="true" assign_to="line,speech"/>
      <ereg regexp="m=application ([0-9]+)" search_in="body" check_it="true" assign_to="line,floor"/>
      <log message="[$speech] [$floor]"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ctrl@cf.example.org>;tag=[pid]-[call_number]
    To: <[participating]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <pause/>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ctrl@cf.example.org>;tag=[pid]-[call_number]
    To: <[participating]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>

  <recv response="200"/>
  <Reference variables="line"/>
</scenario>
