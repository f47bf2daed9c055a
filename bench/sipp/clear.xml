<?xml version="1.0" encoding="UTF-8"?>
<!-- Ends the calls of call.xml, in their order. The fields are the serial, To tag and contact. -->
<scenario name="clear">
<send retrans="500"><![CDATA[
BYE [field2] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <tel:+1555[field0]>;tag=[field0]
To: <urn:service:sos>;tag=[field1]
Call-ID: [call_id]
CSeq: 2 BYE
Content-Length: 0

]]></send>
<recv response="200"/>
</scenario>
