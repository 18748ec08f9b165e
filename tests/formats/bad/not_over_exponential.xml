<opsa-mef>
<define-gate name="T"><not><basic-event name="A"/></not></define-gate>
<define-basic-event name="A"><exponential><float value="0.1"/><system-mission-time/></exponential></define-basic-event>
</opsa-mef>
