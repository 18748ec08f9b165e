<opsa-mef>
<define-gate name="T"><gate name="A"/></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
</opsa-mef>
