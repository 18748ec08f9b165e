<opsa-mef>
<define-gate name="T"><nand><basic-event name="A"/></nand></define-gate>
<define-basic-event name="A"><float value="0.1"/></define-basic-event>
</opsa-mef>
