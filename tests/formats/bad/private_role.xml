<opsa-mef>
<define-gate name="T" role="private"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
</opsa-mef>
