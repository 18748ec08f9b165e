<opsa-mef>
<define-gate name="T"><basic-event name="A"/></define-gate>
<define-basic-event name="A"><div><float value="0.1"/><int value="0"/></div></define-basic-event>
</opsa-mef>
