<?xml version="1.0" encoding="UTF-8"?>
<!-- An MCPTT server that accepts only clients. The first request of each Call-ID chooses a branch. -->
<scenario name="server">
  <Global variables="client"/>
  <recv request="REGISTER" optional="true" next="register"/>
  <recv request="PUBLISH" optional="true" next="publish">
    <action><ereg regexp="urn:uuid:[-0-9a-f]+" search_in="body" assign_to="client"/></action>
  </recv>
  <recv request="SUBSCRIBE" optional="true" next="subscribe" rrs="true">
    <action>
      <ereg regexp="sip:([a-z]+)@" search_in="hdr" header="From:" assign_to="all,user"/>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
    </action>
  </recv>
  <recv request="INVITE">
    <action><ereg regexp="a=rtpmap:([0-9]+) AMR-WB" search_in="body" check_it="true" assign_to="all,type"/></action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:session-1@[local_ip]>;isfocus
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
  <recv request="BYE"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="register"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="publish"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    [last_Expires:]
    SIP-ETag: tag-[call_number]
    Content-Length: 0
  ]]></send>

  <label id="subscribe"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=server
    [last_Call-ID:]
    [last_CSeq:]
    [last_Record-Route:]
    [last_Expires:]
    Contact: <sip:server@[local_ip]>
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    [routes]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=server
    To: [$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:server@[local_ip]>
    Event: presence
    Subscription-State: active
    Content-Type: application/pidf+xml
    Content-Length: [len]

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[$user]@example.org">
    <tuple id="[$client]"><status><m:affiliation group="sip:fire@example.org" status="affiliated"/></status></tuple>
    </presence>
  ]]></send>
  <recv response="200"/>

  <label id="end"/>
  <nop/>
  <Reference variables="all"/>
</scenario>
