<opsa-mef>
<define-gate name="T"><or><basic-event name="A"/></and></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
</opsa-mef>
