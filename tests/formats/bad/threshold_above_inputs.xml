<opsa-mef>
<define-gate name="T"><atleast min="2"><basic-event name="A"/></atleast></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
</opsa-mef>
