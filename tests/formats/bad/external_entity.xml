<!DOCTYPE opsa-mef [<!ENTITY more SYSTEM "more.xml">]>
<opsa-mef>
<define-gate name="T"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
&more;
</opsa-mef>
