<?xml version="1.0" encoding="UTF-8"?>
<!-- Sets up a call, logs it, and leaves it standing. The fields are a serial of six digits,
     the caller's media address and port, and the PSAP's, which reach it in the Subject.
     The key "offer" is the rest of the m= line and its attributes. -->
<scenario name="call">
<send retrans="500"><![CDATA[
INVITE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <urn:service:sos>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:phone@[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:00440112-[field0]-0>"
P-Asserted-Identity: <tel:+1555[field0]>
Subject: [field3] [field4]
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [field1]
t=0 0
m=audio [field2] [offer]
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"><action>
  <ereg regexp="c=IN IP4 ([0-9.]+)" search_in="body" check_it="true" assign_to="all,ip"/>
  <ereg regexp="m=audio ([0-9]+)" search_in="body" check_it="true" assign_to="all,port"/>
  <ereg regexp="tag=([^;]+)" search_in="hdr" header="To:" check_it="true" assign_to="all,tag"/>
  <ereg regexp="&lt;([^>]+)" search_in="hdr" header="Contact:" check_it="true" assign_to="all,uri"/>
  <ereg regexp="inline:([A-Za-z0-9+/]+)" search_in="body" assign_to="all,key"/>
  <log message="[field0] [$ip] [$port] [$tag] [$uri] [$key]"/>
</action></recv>
<send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <urn:service:sos>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
[routes]
Content-Length: 0

]]></send>
</scenario>
