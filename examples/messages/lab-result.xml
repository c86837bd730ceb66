<Observation xmlns="http://hl7.org/fhir">
  <status value="final"/>
  <code>
    <coding>
      <system value="http://loinc.org"/>
      <code value="2823-3"/>
      <display value="Potassium"/>
    </coding>
  </code>
  <subject><reference value="Patient/example"/></subject>
  <valueQuantity>
    <value value="6.4"/>
    <unit value="mmol/L"/>
  </valueQuantity>
</Observation>
