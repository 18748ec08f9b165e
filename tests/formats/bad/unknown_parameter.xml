<opsa-mef>
<define-gate name="T"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><parameter name="p"/></define-basic-event>
</opsa-mef>
