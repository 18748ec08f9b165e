<opsa-mef>
<define-gate name="T"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><float value="INF"/></define-basic-event>
</opsa-mef>
