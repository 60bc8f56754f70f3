<?xml version="1.0" encoding="UTF-8"?>
<!-- A server that answers in a reliable 183 and rings reliably (RFC 3262), and checks each PRACK. -->
<scenario name="reliable-callee">
  <recv request="OPTIONS" optional="true" next="probe"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="100rel" search_in="hdr" header="Supported:" check_it="true" assign_to="all"/>
      <ereg regexp="a=rtpmap:([0-9]+) AMR-WB" search_in="body" check_it="true" assign_to="all,type"/>
      <ereg regexp=".*" search_in="hdr" header="Via:" assign_to="via"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="to"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 183 Session Progress
    Via:[$via]
    [last_From:]
    To:[$to];tag=callee
    [last_Call-ID:]
    CSeq: 1 INVITE
    Contact: <sip:session@[local_ip]:[local_port]>;isfocus
    Require: 100rel
    RSeq: 41
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 0 0 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [speech_port] RTP/AVP [$type]
    a=rtpmap:[$type] AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
  ]]></send>
  <recv request="PRACK">
    <action><ereg regexp="^ *41 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="all"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 180 Ringing
    Via:[$via]
    [last_From:]
    To:[$to];tag=callee
    [last_Call-ID:]
    CSeq: 1 INVITE
    Contact: <sip:session@[local_ip]:[local_port]>;isfocus
    Require: 100rel
    RSeq: 42
    Content-Length: 0
  ]]></send>
  <recv request="PRACK">
    <action><ereg regexp="^ *42 1 INVITE" search_in="hdr" header="RAck:" check_it="true" assign_to="all"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    Via:[$via]
    [last_From:]
    To:[$to];tag=callee
    [last_Call-ID:]
    CSeq: 1 INVITE
    Contact: <sip:session@[local_ip]:[local_port]>;isfocus
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 0 0 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [speech_port] RTP/AVP [$type]
    a=rtpmap:[$type] AMR-WB/16000/1
    m=application [floor_port] udp MCPTT
  ]]></send>
  <recv request="ACK"/>
  <recv request="BYE">
    <action><ereg regexp="^ *4 BYE" search_in="hdr" header="CSeq:" check_it="true" assign_to="all"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop next="end"><action><exec int_cmd="stop_gracefully"/></action></nop>
  <label id="probe"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=callee
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <label id="end"/>
  <nop/>
</scenario>
