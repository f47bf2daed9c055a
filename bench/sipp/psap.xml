<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers at the media address in the Subject, logs what it was offered, and waits for the BYE. -->
<scenario name="psap">
<recv request="INVITE"><action>
  <ereg regexp="([0-9.]+) ([0-9]+)" search_in="hdr" header="Subject:" check_it="true"
        assign_to="all,own_ip,own_port"/>
  <ereg regexp="c=IN IP4 ([0-9.]+)" search_in="body" check_it="true" assign_to="all,ip"/>
  <ereg regexp="m=audio ([0-9]+)" search_in="body" check_it="true" assign_to="all,port"/>
  <log message="[$own_ip] [$own_port] [$ip] [$port]"/>
</action></recv>
<send retrans="500"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:];tag=psap[call_number]
[last_Call-ID:]
[last_CSeq:]
[last_Record-Route:]
Contact: <sip:psap@[local_ip]:[local_port]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [$own_ip]
t=0 0
m=audio [$own_port] RTP/AVP 116 8
a=rtpmap:116 AMR-WB/16000
a=fmtp:116 octet-align=1
a=rtpmap:8 PCMA/8000
a=ptime:20
]]></send>
<recv request="ACK"/>

<label id="held"/>
<recv request="BYE" optional="true" next="cleared"/>
<recv request="INVITE"/>
<send retrans="500"><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_From:]
[last_To:]
[last_Call-ID:]
[last_CSeq:]
[last_Record-Route:]
Contact: <sip:psap@[local_ip]:[local_port]>
Content-Type: application/sdp
Content-Length: [len]

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [$own_ip]
t=0 0
m=audio [$own_port] RTP/AVP 116 8
a=rtpmap:116 AMR-WB/16000
a=fmtp:116 octet-align=1
a=rtpmap:8 PCMA/8000
a=ptime:20
]]></send>
<recv request="ACK" next="held"/>

<label id="cleared"/>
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
