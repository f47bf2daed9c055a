<?xml version="1.0" encoding="UTF-8"?>
<!-- A call and its transfer, with the fields of call.xml. SIPp ignores a Call-ID up to ///,
     so one scenario can be both the phone and the MSC. The MSC's media port is the phone's. -->
<scenario name="transfer">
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
m=audio [field2] RTP/AVP 116 8
a=rtpmap:116 AMR-WB/16000
a=fmtp:116 octet-align=1
a=rtpmap:8 PCMA/8000
a=ptime:20
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"/>
<send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <urn:service:sos>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

]]></send>
<pause milliseconds="3"/>

<send retrans="500"><![CDATA[
INVITE tel:[e_stn_sr] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <tel:[e_stn_sr]>
Call-ID: msc///[call_id]
CSeq: 1 INVITE
Contact: <sip:msc@[local_ip]:[local_port]>;+sip.instance="<urn:gsma:imei:00440112-[field0]-0>"
P-Asserted-Identity: <tel:+1555[field0]>
Subject: [field3] [field4]
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [msc_ip]
t=0 0
m=audio [field2] RTP/AVP 116 8
a=rtpmap:116 AMR-WB/16000
a=fmtp:116 octet-align=1
a=rtpmap:8 PCMA/8000
a=ptime:20
]]></send>
<recv response="100" optional="true"/>
<recv response="200" rrs="true"/>
<send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <tel:[e_stn_sr]>[peer_tag_param]
Call-ID: msc///[call_id]
CSeq: 1 ACK
Content-Length: 0

]]></send>

<recv request="BYE"><action>
  <ereg regexp="Call-ID: bench" search_in="msg" check_it="true" assign_to="of_the_phone"/>
</action></recv>
<Reference variables="of_the_phone"/>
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
BYE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <tel:[e_stn_sr]>[peer_tag_param]
Call-ID: msc///[call_id]
CSeq: 2 BYE
Content-Length: 0

]]></send>
<recv response="200"/>
</scenario>
