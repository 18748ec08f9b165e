<?xml version="1.0"?>
<!DOCTYPE opsa-mef>
<opsa-mef>
  <define-fault-tree name="Plant">
    <label>A pump station.</label>
    <define-gate name="Station">
      <or>
        <gate name="Pumps"/>
        <and>
          <not><house-event name="Summer"/></not>
          <xor><basic-event name="Süd"/><event name="Valve"/></xor>
          <constant value="true"/>
        </and>
      </or>
    </define-gate>
    <define-gate name="Pumps">
      <attributes><attribute name="room" value="2"/></attributes>
      <atleast min="2"><basic-event name="A"/><basic-event name="B"/><event name="Valve" type="basic-event"/></atleast>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <!-- Rates are per hour. -->
    <define-parameter name="pump-rate" unit="hours-1"><float value="4e-5"/></define-parameter>
    <define-house-event name="Summer"><constant value="false"/></define-house-event>
    <define-basic-event name="Süd"><float value="2.5e-3"/></define-basic-event>
    <define-basic-event name="Valve">
      <exponential><float value="1e-6"/><int value="100"/></exponential>
    </define-basic-event>
    <define-basic-event name="A">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="B">
      <exponential><mul><int value="2"/><parameter name="pump-rate"/></mul><system-mission-time/></exponential>
    </define-basic-event>
  </model-data>
</opsa-mef>
