<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>
<opsa-mef>
<define-gate name="T"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><float value="&p;"/></define-basic-event>
</opsa-mef>
